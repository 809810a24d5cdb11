"""The working basis, its dense inverse, and one pivot.

A column of the working basis holds a basic column's entries minus those of its group's key, in the
rows that bind. A *variable* is a column's number, or the negative number `slack_of(row)`.
"""

from resrcnc.compiling import inlined, kernel
from resrcnc.solvers.gub.changes import is_live, mark_pending, shift
from resrcnc.solvers.gub.program import NONE, GubProgram

SMALLEST_PIVOT = 1e-6
CANCELLED = 1e-10
"""A sum that is this small a share of its terms is rounding error. It is set to zero, since such
errors would soon make the inverse dense."""


@inlined
def slack_of(row: int) -> int:
    """Return the variable that is a row's slack. Given such a variable, it returns the row."""
    return NONE - 1 - row


@inlined
def balance(program: GubProgram) -> None:
    """Move demand between the basic columns and their keys, so that no binding row has slack."""
    places, direction, moved = program.status.places, program.direction, False
    direction[:places] = 0.0
    for place in range(places):
        slack = program.rows[program.binding[place]].slack
        if abs(slack) > program.status.tolerance / 100:
            line, moved = program.inverse[place], True
            for other in range(places):
                direction[other] += slack * line[other]
    if not moved:
        return
    for place in range(places):
        if abs(direction[place]) > program.status.tolerance / 1e5:
            number = program.basic[place]
            shift(program, number, direction[place])
            shift(program, program.groups[program.columns[number].group].key, -direction[place])


@inlined
def flip(program: GubProgram, number: int) -> None:
    """Hand the whole demand of a group that is not split to another of its columns."""
    group = program.groups[program.columns[number].group]
    shift(program, group.key, -program.columns[group.key].value)
    shift(program, number, group.demand)
    group.key = number


@inlined
def give_place(program: GubProgram, variable: int) -> int:
    """Return the place of a basic variable, or NONE if the working basis is full.

    A slack or a key has no place, so it is given one first.
    """
    if variable < NONE:
        return _bind(program, slack_of(variable))
    if program.columns[variable].place == NONE:
        _change_key(program, variable)
    place: int = program.columns[variable].place
    return place


@inlined
def _load_direction(program: GubProgram, variable: int) -> None:
    """Set `direction` to what each basic column loses for a unit of this variable."""
    program.direction[: program.status.places] = 0.0
    if variable < NONE:
        _add_line(program, program.rows[slack_of(variable)].place, 1.0)
        return
    key = program.groups[program.columns[variable].group].key
    for number, sign in ((variable, 1.0), (key, -1.0)):
        for item in range(program.columns[number].start, program.columns[number].end):
            entry = program.entries[item]
            if program.rows[entry.row].place != NONE:
                _add_line(program, program.rows[entry.row].place, sign * entry.usage)


@inlined
def load_changes(program: GubProgram, sign: float) -> int:
    """Set each column's `change`, for row prices that move by `sign` times `weight`.

    The groups that this affects are put in `listed`. Returns how many there are.
    """
    count, status = 0, program.status
    for item in range(status.weights):
        row = program.rows[program.binding[program.weighted[item]]]
        weight = sign * program.weight[item]
        status.work += 5 * (row.end - row.start)
        for user in program.users[row.start : row.end]:
            group = program.groups[user.group]
            if is_live(group):
                program.columns[user.column].change += weight * user.usage
                program.listed[count] = user.group
                count += 1 - group.is_touched
                group.is_touched = 1
    status.work += 1000 + 25 * count + 12 * status.places
    return count


@kernel
def exchange(program: GubProgram, leaving: int, variable: int) -> None:
    """Pivot a variable into the place `leaving`, without changing any price.

    `load_weights` must have been called for that place.
    """
    _load_direction(program, variable)
    _eliminate(program, leaving)
    if program.basic[leaving] != NONE:
        column = program.columns[program.basic[leaving]]
        group = program.groups[column.group]
        shift(program, group.key, column.value)
        shift(program, program.basic[leaving], -column.value)
        column.place, group.splits = NONE, group.splits - 1
    if variable < NONE:
        _release(program, slack_of(variable), leaving)
    else:
        program.basic[leaving], program.columns[variable].place = variable, leaving
        program.groups[program.columns[variable].group].splits += 1
    program.status.pivots += 1


@inlined
def move_prices(program: GubProgram, sign: float, step: float) -> None:
    """Move the prices by `step` times the changes from `load_changes`, and clear those changes."""
    for item in range(program.status.weights):
        row = program.rows[program.binding[program.weighted[item]]]
        row.price = max(row.price + step * sign * program.weight[item], 0.0)
        for user in program.users[row.start : row.end]:
            column = program.columns[user.column]
            column.priced, column.change = column.priced + step * column.change, 0.0
            program.groups[user.group].is_touched = 0


@inlined
def invert(program: GubProgram) -> bool:
    """Compute the inverse afresh, to remove rounding errors. Returns False if it is singular."""
    places, waiting = program.status.places, program.listed
    for place in range(places):
        waiting[place], program.basic[place] = program.basic[place], NONE
        program.inverse[place, :places] = 0.0
        program.inverse[place, place] = 1.0
    program.status.work += 6 * places**2
    for number in waiting[:places]:
        _load_direction(program, number)
        best, largest = NONE, SMALLEST_PIVOT / 100
        for place in range(places):
            if program.basic[place] == NONE and abs(program.direction[place]) > largest:
                best, largest = place, abs(program.direction[place])
        if best == NONE:
            return False
        load_weights(program, best)
        _eliminate(program, best)
        program.basic[best], program.columns[number].place = number, best
    return True


@inlined
def _sum(first: float, second: float) -> float:
    total = first + second
    return total if abs(total) > CANCELLED * abs(second) else 0.0


@inlined
def _add_line(program: GubProgram, place: int, factor: float) -> None:
    direction, line = program.direction, program.inverse[place]
    for other in range(program.status.places):
        direction[other] = _sum(direction[other], factor * line[other])


@inlined
def load_weights(program: GubProgram, leaving: int) -> None:
    """Fill `weighted` and `weight` with the nonzeros of the inverse for the place `leaving`.

    They say how the rows' prices must move so that no other basic column changes its reduced cost.
    """
    count = 0
    for place in range(program.status.places):
        program.weighted[count], program.weight[count] = place, program.inverse[place, leaving]
        count += program.weight[count] != 0.0  # No branch, since it could not be predicted.
    program.status.weights = count


@inlined
def _eliminate(program: GubProgram, leaving: int) -> None:
    scale = 1.0 / program.direction[leaving]
    places, direction = program.status.places, program.direction
    for item in range(program.status.weights):
        line, factor = program.inverse[program.weighted[item]], program.weight[item] * scale
        for other in range(places):
            line[other] = _sum(line[other], -factor * direction[other])
        line[leaving] = factor
    program.status.work += (program.status.weights // 2 + 6) * places


@inlined
def _bind(program: GubProgram, number: int) -> int:
    """Extend the basis by a row and its slack. Return their place, or NONE if there is no room."""
    inverse = program.inverse
    last: int = program.status.places
    if last == len(inverse):
        program.status.is_full = True
        return NONE
    inverse[: last + 1, last] = 0.0
    inverse[last, : last + 1] = 0.0
    for item in range(program.rows[number].start, program.rows[number].end):
        user = program.users[item]
        group = program.groups[user.group]
        other = group.first_column if group.splits else NONE
        while other != NONE:
            at = program.columns[other].place
            sign = int(user.column == group.key) - int(user.column == other)
            if at != NONE and sign:
                for place in range(last):
                    term = sign * user.usage * inverse[place, at]
                    inverse[place, last] = _sum(inverse[place, last], term)
                program.status.work += 3 * last
            other = program.columns[other].next
    inverse[last, last] = 1.0
    program.binding[last], program.basic[last], program.rows[number].place = number, NONE, last
    program.status.places += 1
    return last


@inlined
def _release(program: GubProgram, number: int, freed: int) -> None:
    """Remove a row from the basis, with its slack at the place `freed`.

    The basis's last row and last column move into the gaps.
    """
    inverse, row, last = program.inverse, program.rows[number], program.status.places - 1
    for place in range(last + 1):
        inverse[row.place, place] = inverse[last, place]
    for place in range(last):
        inverse[place, freed] = inverse[place, last]
    program.binding[row.place] = program.binding[last]
    program.rows[program.binding[last]].place = row.place
    if freed != last:
        program.basic[freed] = program.basic[last]
        program.columns[program.basic[last]].place = freed
    row.place, program.status.places = NONE, last
    mark_pending(program, number)


@inlined
def _change_key(program: GubProgram, key: int) -> None:
    """Let the key of a split group swap with a column in the working basis."""
    inverse, group = program.inverse, program.groups[program.columns[key].group]
    number, taken = group.first_column, NONE
    while number != NONE:
        at = program.columns[number].place
        if at != NONE:
            if taken == NONE:
                taken, group.key = at, number
            for place in range(program.status.places):
                so_far = 0.0 if at == taken else inverse[place, taken]
                inverse[place, taken] = _sum(so_far, -inverse[place, at])
        number = program.columns[number].next
    program.columns[group.key].place, program.columns[key].place = NONE, taken
    program.basic[taken] = key
