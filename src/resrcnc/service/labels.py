"""The labels that tell packets apart when a commodity has several members, as with `copies`."""

import numpy as np

from resrcnc.arrays import Integers
from resrcnc.model.network import Model


def member_numbers(model: Model) -> Integers:
    """Return each vertex's member, numbered from 1 within its commodity.

    The number is 0 if the commodity has at most one member, so that its packets need no label.
    """
    owner = model.streams.commodity[model.members.stream]
    first, end = np.searchsorted(owner, owner), np.searchsorted(owner, owner, side="right")
    numbers = np.where(end - first > 1, np.arange(len(owner)) - first + 1, 0)
    return np.append(numbers, 0)[model.vertices.member]


def labels_of(model: Model, numbers: Integers, vertex: int) -> dict[str, int]:
    """Return a vertex's `member`, `group` and `copy` labels, as far as its packets need them.

    `numbers` is the result of `member_numbers`.
    """
    members, member = model.members, model.vertices.member[vertex]
    labels = {"member": int(numbers[vertex])} if numbers[vertex] else {}
    if labels and members.is_copy[member]:
        labels |= {"group": int(members.group[member]) + 1, "copy": int(members.copy[member]) + 1}
    return labels
