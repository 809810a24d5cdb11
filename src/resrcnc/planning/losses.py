"""Sentences that tell the user what lossy links mean for a target."""

from decimal import Decimal

import numpy as np

from resrcnc.formats.text.units import time_text
from resrcnc.model.network import Model
from resrcnc.routing.moves import Moves, list_moves
from resrcnc.routing.search import Policy, follow

_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def describe_loss(model: Model, safest: Policy, queue: int) -> str:
    """Name the hop that causes the most misses from a queue, and say how many tries have time.

    `safest` is the policy with the least chance of a miss.
    """
    moves, resources = list_moves(model), model.resources
    hops = _lossy_hops(moves, safest, queue)
    if not hops:  # Only the need to keep copies apart can stop a packet from taking this route.
        return "One route alone could avoid all loss, but the copies' separate routes cannot."
    move, retry = max(hops, key=lambda hop: (1 - moves.success[hop[0]]) * safest.missed[hop[1]])
    link, tries = int(moves.resource[move]), [move]
    while again := _lossy_hops(moves, safest, retry):
        move, retry = again[0]
        tries.append(move)
    text = f"{model.describe_resource(link)} loses {_percent(resources.loss[link])}"
    if len(hops) > 1:
        text = f"the safest route has {_count(len(hops))} lossy hops. Of those, {text}"
    if resources.retransmit[link]:
        deadline = time_text(int(moves.lifetime[queue]) * model.scenario.slot)
        noun = "try" if len(tries) == 1 else "tries"
        text += f", and the deadline of {deadline} leaves time for {_count(len(tries))} {noun}"
        if (moves.resource[tries] != link).any():
            text += ", on that link or another"
    else:
        text += " and does not retransmit"
    return f"{text[0].upper()}{text[1:]}."


def describe_shortfall(missed: float, reliability: float) -> str:
    """Compare the least share missed with what the target allows, in enough digits to differ."""
    digits = next(
        (n for n in range(3, 12) if _percent(missed, n) != _percent(1 - reliability, n)), 12
    )
    allowed = _percent(1 - reliability, digits) if reliability < 1 else "none"
    return f"At best {_percent(missed, digits)} is missed, and the target allows {allowed}."


def fade_caveat(model: Model) -> str | None:
    """Return a warning on what the static program assumes about fades, or None without fades."""
    resources = model.resources
    fading = np.flatnonzero((resources.loss_burst > 0) & (resources.loss > 0))
    if not len(fading):
        return None
    text = (
        "The plan counts fades only by their mean loss, as if each try were lost independently. "
        "A controller may do better by steering round a fade"
    )
    retried = fading[resources.retransmit[fading] > 0]
    if not len(retried):
        return f"{text}, but its misses come in runs. Simulate to see the gaps."
    loss, burst = resources.loss[retried], resources.loss_burst[retried]
    # The two-state chain forgets its state by this factor in each slot.
    memory = 1 - 1 / (burst * np.maximum(1 - loss, 1e-12))
    again = np.minimum(
        loss + (1 - loss) * np.maximum(memory, -1) ** resources.retransmit[retried], 1
    )
    worst = int(np.argmax(again - loss))
    return (
        f"{text}, or worse: on {model.describe_resource(retried[worst])}, a second try is lost "
        f"with a chance of {_percent(again[worst], 2)}, against the {_percent(loss[worst])} "
        "assumed. Simulate to be sure."
    )


def _lossy_hops(moves: Moves, policy: Policy, queue: int) -> list[tuple[int, int]]:
    """List the lossy moves on a packet's way, each with the queue to which a loss sends it back."""
    return [
        (move, at - int(min(moves.retry_delay[move], moves.lifetime[at])))
        for at, move in follow(moves, policy, int(queue))
        if moves.success[move] < 1
    ]


def _percent(share: float, digits: int = 3) -> str:
    return f"{Decimal(f'{100 * share:.{digits}g}'):f}%"


def _count(number: int) -> str:
    return _WORDS[number] if number < len(_WORDS) else f"{number:,}"
