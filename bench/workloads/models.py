#!/usr/bin/env python3
"""The checksums of the application workloads, computed from their descriptions and with no part of davit.

Run it to check the `expect` of each in its machine's jobs file.
"""

import json
import sys
from bisect import bisect_right
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from math import isqrt
from pathlib import Path
from typing import NamedTuple

Registers = dict[str, int]


def fold(values: Iterable[int], factor: int, modulus: int) -> int:
    return reduce(lambda total, value: (total * factor + value) % modulus, values, 0)


def xorshift16() -> Iterator[int]:
    seed = 1
    while True:
        seed ^= seed << 7 & 0xFFFF
        seed ^= seed >> 9
        seed ^= seed << 8 & 0xFFFF
        yield seed


def reversi(given: Registers) -> Registers:
    worth = dict(zip(range(1, 9), [7, 1, 3, 3, 3, 3, 1, 7], strict=True))
    weights = {10 * row + column: worth[row] * worth[column] for row in worth for column in worth}
    nodes = 0

    def options(board: dict[int, int], side: int) -> list[tuple[int, dict[int, int]]]:
        found = []
        for square in sorted(weights.keys() - board.keys(), key=lambda square: (-weights[square], square)):
            turned: list[int] = []
            for step in (1, 9, 10, 11, -1, -9, -10, -11):
                end = square + step
                while board.get(end) == -side:
                    end += step
                if board.get(end) == side:
                    turned += range(square + step, end, step)
            if turned:
                found.append((square, board | dict.fromkeys([square, *turned], side)))
        return found

    def search(board: dict[int, int], side: int, depth: int, alpha: int, beta: int) -> tuple[int, int]:
        nonlocal nodes
        nodes += 1
        if depth == 0:
            return side * sum(weights[square] * owner for square, owner in board.items()), 0
        if not (moves := options(board, side)):
            return -search(board, -side, depth - 1, -beta, -alpha)[0], 0
        best = 0
        for square, after in moves:
            if alpha < beta and (score := -search(after, -side, depth - 1, -beta, -alpha)[0]) > alpha:
                alpha, best = score, square
        return alpha, best

    values, random, left = [], xorshift16(), given["N"]
    while left:
        board, side, passes = {44: -1, 45: 1, 54: 1, 55: -1}, 1, 0
        while left and passes < 2:
            if moves := options(board, side):
                if len(board) < 10:
                    move = moves[(next(random) >> 8) * len(moves) >> 8][0]
                else:
                    score, move = search(board, side, 3, -10000, 10000)
                    values += [score + 10000, nodes]
                values.append(move)
                board, passes, left = dict(moves)[move], 0, left - 1
            elif (passes := passes + 1) == 2:
                values.append(10000 + sum(weights[square] * owner for square, owner in board.items()))
            side = -side
    return {"A": reduce(lambda total, value: (total * 33 ^ value) & 0xFFFF, values, 0)}


def fermat(given: Registers) -> Registers:
    def xorshift8() -> Iterator[int]:
        x, y, z, w = 1, 0, 0, 0
        while True:
            t = (x ^ x << 4) & 255
            x, y, z, w = y, z, w, (w ^ w >> 1 ^ t ^ t << 1) & 255
            yield w

    values, random = [], xorshift8()
    for _ in range(given["r15"] << 8 | given["r14"]):
        *low, top = (next(random) for _ in range(8))
        candidate = int.from_bytes([*low, top >> 2 | 0x40], "little") | 1
        if factor := next((n for n in range(3, 128) if candidate % n == 0), 0):
            values.append(factor)
            continue
        residue = pow(2, candidate - 1, candidate)
        values += residue.to_bytes(8, "big")
        if residue == 1:
            values += map(int, reversed(str(candidate)))
    r5, r4 = divmod(fold(values, 31, 1 << 16), 256)
    return {"r4": r4, "r5": r5}


def codec(given: Registers) -> Registers:
    arch = [16384 * i * (128 - i) // (20480 - i * (128 - i)) for i in range(128)]
    sines, limits, seed = arch + [-value for value in arch], [0], 0
    while len(limits) < 32:
        limits.append(limits[-1] + limits[-1] // 4 + 1)

    def random() -> int:
        nonlocal seed
        seed = (seed * 1664525 + 1013904223) % 2**32
        return seed >> 16

    def fft(samples: list[int]) -> list[tuple[int, int]]:
        if len(samples) == 1:
            return [(samples[0], 0)]
        low, high = [], []
        for k, ((a, b), (x, y)) in enumerate(zip(fft(samples[::2]), fft(samples[1::2]), strict=True)):
            angle = 256 * k // len(samples)
            cos, sin = sines[angle + 64], sines[angle]
            re, im = x * cos + y * sin >> 12, y * cos - x * sin >> 12
            low.append((a + re >> 1, b + im >> 1))
            high.append((a - re >> 1, b - im >> 1))
        return low + high

    phases, pitches, gains, levels = [0] * 4, [0] * 4, [0] * 4, [0] * 64
    in1 = in2 = out1 = out2 = 0
    codes = []
    for _ in range(given["R0"]):
        for voice in range(4):
            gains[voice] = gains[voice] * 7 // 8
            if random() < 8192:
                pitches[voice], gains[voice] = random() // 4, 255
        frame = []
        for weight in arch:
            sample = random() // 128 - 256
            for voice in range(4):
                phases[voice] = (phases[voice] + pitches[voice]) % 65536
                sample += sines[phases[voice] >> 8] * gains[voice] >> 8
            out = max(-6000, min(6000, 53 * (sample + 2 * in1 + in2) + 95 * out1 - 50 * out2 >> 8))
            in1, in2, out1, out2 = sample, in1, out, out1
            frame.append(out * weight >> 12)
        before, levels = levels, [bisect_right(limits, isqrt(re * re + im * im)) - 1 for re, im in fft(frame)[:64]]
        changes = [2 * abs(new - old) - (new < old) for new, old in zip(levels, before, strict=True)]
        k = min((sum((change >> k) + k for change in changes), k) for k in range(4))[1]
        codes += [f"{k:02b}", *("1" * (change >> k) + f"{change % (1 << k):0{k + 1}b}" for change in changes)]
    bits = "".join(codes)
    words = (int(bits[at : at + 16], 2) for at in range(0, len(bits) - 15, 16))
    return {"R1": (fold(words, 8191, 2**32) + 2**31) % 2**32 - 2**31}


class Node(NamedTuple):
    key: int
    left: "Node | None"
    right: "Node | None"


def collector(given: Registers) -> Registers:
    seed = 1

    def draw() -> int:
        nonlocal seed
        seed = seed * 48271 % (2**31 - 1)
        return seed >> 21

    def insert(tree: Node | None, key: int) -> Node:
        if not tree or key == tree.key:
            return tree or Node(key, None, None)
        if key < tree.key:
            return Node(tree.key, insert(tree.left, key), tree.right)
        return Node(tree.key, tree.left, insert(tree.right, key))

    def remove(tree: Node | None, key: int) -> Node | None:
        if not tree:
            return None
        if key < tree.key:
            return Node(tree.key, remove(tree.left, key), tree.right)
        if key > tree.key:
            return Node(tree.key, tree.left, remove(tree.right, key))
        if not tree.right:
            return tree.left
        least, rest = without_least(tree.right)
        return Node(least, tree.left, rest)

    def without_least(tree: Node) -> tuple[int, Node | None]:
        if not tree.left:
            return tree.key, tree.right
        least, rest = without_least(tree.left)
        return least, Node(tree.key, rest, tree.right)

    def depth(tree: Node | None, key: int) -> int:
        level = 1
        while tree and tree.key != key:
            tree, level = tree.left if key < tree.key else tree.right, level + 1
        return level if tree else 0

    def reachable(roots: Iterable[Node | None]) -> list[int]:
        keys, work = {}, list(roots)
        while work:
            if (node := work.pop()) and id(node) not in keys:
                keys[id(node)] = node.key
                work += [node.left, node.right]
        return list(keys.values())

    values: list[int] = []
    versions: deque[Node | None] = deque([None] * 4)
    for _ in range(given["x"]):
        root = versions[-1]
        for _ in range(120):
            root = remove(insert(root, draw()), draw())
        older = versions.popleft()
        versions.append(root)
        values += (100 * depth(root, key) + depth(older, key) for key in [draw() for _ in range(200)])
        values += sorted(key * seed % 10007 for key in reachable([root]))
        values.append(len(reachable(versions)))
    return {"x": fold(values, 31, 1000000007)}


def maze(given: Registers) -> Registers:
    steps, entrance, random = (1, 32, -1, -32), 33, xorshift16()
    values = []
    for _ in range(given["R0"]):
        doors: dict[int, set[int]] = {32 * row + column: set() for row in range(1, 31) for column in range(1, 31)}
        path = [entrance]
        while path:
            here, first = path[-1], next(random) >> 14
            ways = (here + steps[(first + turn) % 4] for turn in range(4))
            if there := next((room for room in ways if doors.get(room) == set()), 0):
                doors[here].add(there)
                doors[there].add(here)
                path.append(there)
            else:
                path.pop()
        for here, own in doors.items():
            if len(own) == 1 and next(random) < 0x8000 and (there := here + steps[next(random) >> 14]) in doors:
                own.add(there)
                doors[there].add(here)
        distance, queue = {entrance: 1}, [entrance]
        for here in queue:
            for there in doors[here]:
                if there not in distance:
                    distance[there] = distance[here] + 1
                    queue.append(there)
        here, way = max(doors), 0
        values.append(distance[here])
        while here != entrance:
            facing = way
            while (there := here + steps[way]) not in doors[here] or distance[there] >= distance[here]:
                way = (way + 1) % 4
            here = there
            if way != facing:
                values.append(2 * way + distance[here])
        counts = Counter(map(len, doors.values()))
        values += (counts[number] for number in (4, 3, 2, 1))
    return {"LR": fold(values, 31, 1 << 16)}


MODELS: dict[str, Callable[[Registers], Registers]] = {
    "consolite/reversi": reversi,
    "shorthand/fermat": fermat,
    "fal/codec": codec,
    "fml/collector": collector,
    "v2mp/maze": maze,
}


def main() -> None:
    lines = (line for path in Path(__file__).parent.glob("*/jobs.jsonl") for line in path.read_text().splitlines())
    jobs = {job["id"]: job for job in map(json.loads, lines)}
    for name, model in MODELS.items():
        computed, recorded = model(jobs[name]["set"]), jobs[name]["expect"]["regs"]
        if not computed.items() <= recorded.items():
            sys.exit(f"{name}: the model gives {computed}, and the jobs file expects {recorded}")
        print(f"{name}: {computed}")


if __name__ == "__main__":
    main()
