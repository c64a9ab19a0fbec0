import random
from dataclasses import dataclass
from itertools import pairwise

from mmcp_export.scene.settings import block_edges


@dataclass(eq=False)
class Block:
    start: int
    end: int


def test_no_edit_makes_an_overlap_or_an_empty_block():
    chance, blocks = random.Random(1), [Block(1, 10), Block(11, 30), Block(40, 41), Block(42, 90)]
    for _ in range(2000):
        block, frame = chance.choice(blocks), chance.randrange(-20, 120)
        if edit := chance.choice([block_edges.move_start, block_edges.move_end, None]):
            edit(blocks, block, frame, joined=chance.random() < 0.5)
        else:
            block_edges.slide(blocks, block, frame)
        assert all(block.start <= block.end for block in blocks)
        assert all(a.end < b.start for a, b in pairwise(blocks))


def test_an_edge_goes_where_it_is_put_and_its_neighbour_gives_way():
    a, b = blocks = [Block(1, 10), Block(11, 30)]
    block_edges.move_end(blocks, a, 20)
    assert (a.end, b.start) == (20, 21)
    block_edges.move_end(blocks, a, 15)
    assert (a.end, b.start) == (15, 21)
    assert block_edges.gaps([(1, 15), (21, 30)], -4, 40) == [(-4, 0), (16, 20), (31, 40)]
    block_edges.move_start(blocks, b, 25, joined=True)
    assert (a.end, b.start) == (24, 25)
