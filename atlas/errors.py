"""The two failures that are not bugs: invalid input, and data too sparse for an estimate.

Each has a stable `code` and named `parameters` beside its English text. A reason's text is a translatable `Message`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, Self

from atlas.fields import About
from atlas.messages import Joined, Message

# With fewer events nothing is estimated: the standard error of b, or of a rate, would exceed a quarter of it.
MIN_EVENTS = 20
# A law or a shape is fitted to no fewer: the error of p is then about as large as its whole natural range.
MIN_FIT_EVENTS = 10

type Parameter = bool | int | float | str | None


def normalize_parameters(parameters: Mapping[str, Any]) -> dict[str, Parameter]:
    """Convert NumPy scalars to Python's, and any other object, such as a path, to its text."""
    values = {name: value.item() if hasattr(value, "item") else value for name, value in parameters.items()}
    return {name: value if isinstance(value, int | float | None) else str(value) for name, value in values.items()}


@dataclass(frozen=True, kw_only=True)
class Problem:
    """One error in a user's input: its cause, its remedy, and its location by file, line and dotted key."""

    code: str
    parameters: Mapping[str, Parameter] = field(hash=False)
    cause: str
    remedy: str
    file: Path | None
    line: int | None
    key: str

    @classmethod
    def create(
        cls,
        code: str,
        cause: str,
        remedy: str = "",
        /,
        *,
        file: Path | None = None,
        line: int | None = None,
        key: str = "",
        **parameters: Any,
    ) -> Self:
        """Create a problem whose `cause` and `remedy` are `str.format` templates of `parameters`.

        >>> print(Problem.create("unknown_sheet", "There is no sheet {name!r}.", key="follows", name="kobe"))
        follows: There is no sheet 'kobe'.
        """
        cause, remedy = cause.format_map(parameters), remedy.format_map(parameters)
        return cls(
            cause=cause,
            remedy=remedy,
            file=file,
            line=line,
            key=key,
            code=code,
            parameters=normalize_parameters(parameters),
        )

    @classmethod
    def create_translatable(
        cls,
        code: str,
        cause: str,
        remedy: str = "",
        /,
        *,
        file: Path | None = None,
        line: int | None = None,
        key: str = "",
        **parameters: Any,
    ) -> Self:
        """Create a problem like `create`, whose `cause` is a `Message` because a page or a bulletin also shows it."""
        problem = cls.create(code, cause, remedy, file=file, line=line, key=key, **parameters)
        return replace(problem, cause=Message(cause, **parameters))

    @classmethod
    def from_reason(cls, reason: Reason) -> Self:
        """Create a problem, with no location, from the reason why a required estimate cannot be made."""
        return cls(
            code=reason.code, parameters=reason.parameters, cause=reason.text, remedy="", file=None, line=None, key=""
        )

    def __str__(self) -> str:
        location = f"{self.file}:{self.line}" if self.file and self.line else str(self.file or "")
        text = ": ".join(filter(None, (location, self.key, f"{self.cause} {self.remedy}".strip())))
        # A line break from the input could start a command in a CI log, and an escape code would reach the terminal.
        return "".join(character if character.isprintable() else " " for character in text)


class InputError(Exception):
    """Errors in a sheet, a catalogue or a directory. The command line prints them and exits with status 1."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


@dataclass(frozen=True)
class Reason:
    """Why a result is missing or limited."""

    code: Annotated[str, About("The identifier of the reason, which does not depend on its wording")]
    text: Annotated[str, About("The reason, as an English sentence")]
    parameters: Annotated[dict[str, bool | int | float | str | None], About("The values in that sentence, by name")]

    @classmethod
    def create(cls, code: str, template: str, plural_template: str | None = None, /, **parameters: Any) -> Self:
        """Create a reason from a `str.format` template. `plural_template` applies unless the parameter `count` is 1.

        >>> Reason.create("few_events", "There is {count} event.", "There are {count} events.", count=3).text
        'There are 3 events.'
        """
        return cls(code, Message(template, plural_template, **parameters), normalize_parameters(parameters))

    def __str__(self) -> str:
        return self.text


def join_reasons(reasons: Iterable[Reason]) -> str:
    """Return the sentences of `reasons` as one paragraph."""
    return Joined(" ", (reason.text for reason in reasons))


class NotEstimable(ValueError):
    """The data cannot support an estimate. The page shows `reason` in its place."""

    def __init__(self, reason: Reason) -> None:
        super().__init__(reason)
        self.reason = reason

    @classmethod
    def create(cls, code: str, template: str, plural_template: str | None = None, /, **parameters: Any) -> Self:
        """Create the error with the arguments of `Reason.create`."""
        return cls(Reason.create(code, template, plural_template, **parameters))
