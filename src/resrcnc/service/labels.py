"""The labels that packets carry where a commodity has several members."""

import numpy as np

from resrcnc.arrays import Integers
from resrcnc.model.network import Model


def member_numbers(model: Model) -> Integers:
    """By vertex: its member, from 1 up in each commodity; 0 where its commodity has at most one."""
    owner = model.streams.commodity[model.members.stream]
    first, end = np.searchsorted(owner, owner), np.searchsorted(owner, owner, side="right")
    numbers = np.where(end - first > 1, np.arange(len(owner)) - first + 1, 0)
    return np.append(numbers, 0)[model.vertices.member]


def labels_of(model: Model, numbers: Integers, vertex: int) -> dict[str, int]:
    """The fields that tell a vertex's packets from others. `numbers` are the `member_numbers`."""
    members, member = model.members, model.vertices.member[vertex]
    labels = {"member": int(numbers[vertex])} if numbers[vertex] else {}
    if labels and members.is_copy[member]:
        labels |= {"group": int(members.group[member]) + 1, "copy": int(members.copy[member]) + 1}
    return labels
