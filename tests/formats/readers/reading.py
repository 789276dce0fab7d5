"""Read a whole file into plain lists."""

import math
from dataclasses import dataclass

import numpy as np

from stationd.formats.readers import ReadOptions, Table, open_table


@dataclass
class Result:
    table: Table
    time: list
    values: list
    lines: list
    problems: list

    @property
    def stamps(self):
        return [str(np.datetime64(time, "ms")).removesuffix(".000") for time in self.time]

    @property
    def problem_lines(self):
        return [problem.line for problem in self.problems]


def read(path, *inputs, **options):
    """Read the named columns, or all of them. A missing value is None."""
    with open_table(path, ReadOptions(**options)) as table:
        result = Result(table, [], [], [], [])
        for chunk in table.chunks([table.find(name) for name in inputs] or range(len(table.columns))):
            assert len(chunk.time) == len(chunk.values) == len(chunk.lines)
            assert 0 <= table.progress() <= 1
            result.time += chunk.time.tolist()
            result.values += [[None if math.isnan(value) else value for value in row] for row in chunk.values.tolist()]
            result.lines += chunk.lines.tolist()
            result.problems += chunk.problems
    return result


def save(folder, content):
    path = folder / "data"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
