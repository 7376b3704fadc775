"""An independent reader of LaTeX arithmetic, which gives a formula the value that a person would."""

import re

import mpmath

TOKEN = re.compile(r"\\[a-zA-Z]+|\d+\.?\d*|\S")
FUNCTIONS = {r"\exp": mpmath.exp, r"\sin": mpmath.sin, r"\log": mpmath.log}


class Reader:
    def __init__(self, tex, values):
        tex = re.sub(r"\\left|\\right|\\,|\\qquad|\{\}|&|\\\\\*?", " ", tex)
        self.tokens, self.values = [*TOKEN.findall(tex), "end"], values

    def take(self, *expected):
        token = self.tokens.pop(0)
        assert not expected or token in expected, (token, self.tokens)
        return token

    def sum(self):
        total = 0 if self.tokens[0] == "-" else self.product()
        while self.tokens[0] in "+-":
            total += self.product() if self.take() == "+" else -self.product()
        return total

    def product(self):
        value = self.power()
        while self.tokens[0] not in ("+", "-", ")", "}", "end"):
            mark = self.take() if self.tokens[0] in (r"\cdot", r"\times", "/") else ""
            if mark == "/":
                value /= self.power()
                assert self.tokens[0] in ("}", "+", "-"), "a/b c is ambiguous"
            else:
                assert mark or not self.tokens[0][0].isdigit(), "two numbers run together"
                value *= self.power()
        return value

    def group(self):
        closing = {"{": "}", "(": ")"}[self.take("{", "(")]
        value = self.sum()
        self.take(closing)
        return value

    def power(self):
        base = self.atom()
        return base ** self.group() if self.tokens[0] == "^" and self.take() else base

    def atom(self):
        if self.tokens[0] in "{(":
            return self.group()
        token = self.take()
        if token == r"\frac":
            return self.group() / self.group()
        if token == r"\sqrt":
            return mpmath.sqrt(self.group())
        if token in FUNCTIONS:
            power = self.group() if self.tokens[0] == "^" and self.take() else 1
            return FUNCTIONS[token](self.group()) ** power
        if token[0].isdigit():
            return mpmath.mpf(token)
        if self.tokens[0] == "_" and self.take():
            token += f"_{int(self.group())}"
        value = mpmath.e if token == "e" else self.values[token.lstrip("\\")]
        return read(value, self.values) if isinstance(value, str) else value


def read(tex, values):
    """The value of a formula, or of a display whose clauses define abbreviations."""
    formula, *clauses = re.split(r"\\text\{(?:where|and) \}", re.sub(r"\\(begin|end)\{\w+\*\}", "", tex))
    for clause in clauses:
        name, definition = clause.split("=")
        values = {**values, "".join(re.findall(r"(?<![\\a-z])[A-Z]|_|\d", name)): definition}
    reader = Reader(formula, values)
    value = reader.sum()
    reader.take("end")
    return value
