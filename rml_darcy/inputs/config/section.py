"""A TOML table that reports all its faults together, in words, and the types of its values."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, NoReturn, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from rml_darcy.core.faults import alternatives
from rml_darcy.inputs.limits import LARGEST_NUMBER

Key = tuple[str | int, ...]
Fault = tuple[Key, str]

UNKNOWN_KEY = "is not a known key"
_TAGS = ("<first>", "<second>", "<third>", "<fourth>")

_WANTED = {
    "float_type": "must be a number",
    "finite_number": "must be a finite number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "list_type": "must be a list in [brackets]",
    "dict_type": "must be a table of keys and values",
    "model_type": "must be a table of keys and values",
    "literal_error": "must be {expected}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:g}",
    "too_short": "must have at least {min_length} entries",
    "too_long": "must have at most {max_length} entries",
}


class Section(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    forms: ClassVar[tuple[str, ...]] = ()
    """Sets of keys that exclude one another, such as "std range direction?". ? marks an option."""
    needs_form: ClassVar[bool] = False
    exclusive: ClassVar[tuple[str, ...]] = ()
    """Optional keys of which at most one may be given, whatever the form."""

    def faults(self) -> Iterable[Fault]:
        """What is wrong between values that are each right alone."""
        return ()

    @classmethod
    def spelt_out(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """The keys, with any other way to write them replaced."""
        return keys

    @classmethod
    def rivals(cls, key: str) -> set[str]:
        """The keys that cannot stand beside `key`."""
        if key in cls.exclusive:
            return set(cls.exclusive) - {key}
        forms = [set(form.replace("?", "").split()) for form in cls.forms]
        others = [form for form in forms if key not in form]
        return set().union(*others) if len(others) < len(forms) else set()

    @classmethod
    def _form_faults(cls, keys: Mapping[str, Any]) -> Iterator[Fault]:
        if len(both := [key for key in cls.exclusive if key in keys]) > 1:
            yield (), f"has both {both[0]} and {both[1]}. Give one of them"
        needed = [[key for key in form.split() if "?" not in key] for form in cls.forms]
        choice = ", or ".join(" and ".join(form) for form in needed)
        given = [
            [key for key in form.replace("?", "").split() if key in keys] for form in cls.forms
        ]
        used = [(found[0], form) for found, form in zip(given, needed, strict=True) if found]
        if len(used) > 1:
            yield (), f"has both {used[0][0]} and {used[1][0]}. Give {choice}"
        elif used:
            first, form = used[0]
            yield from (((key,), f"is needed beside {first}") for key in form if key not in keys)
        elif cls.needs_form:
            yield (), f"needs {choice}"

    @model_validator(mode="wrap")
    @classmethod
    def _report_together(cls, data: Any, handler: Callable[[Any], Any]) -> Any:
        if not isinstance(data, dict):
            return handler(data)
        data = cls.spelt_out(data)
        faults = [*unknown_keys(data, cls.model_fields), *cls._form_faults(data)]
        try:
            section = handler(data)
        except ValidationError as error:
            faults += faults_of(error)
        if faults or (faults := list(section.faults())):
            refuse(faults)
        return section


def unknown_keys(keys: Iterable[str], known: Collection[str]) -> list[Fault]:
    return [((k,), f"{UNKNOWN_KEY}. {alternatives(k, known)}") for k in keys if k not in known]


def refuse(faults: Iterable[Fault]) -> NoReturn:
    """Raise from a validator. Pydantic puts the enclosing keys before each fault's own."""
    errors = [
        InitErrorDetails(
            type=PydanticCustomError("fault", "{text}", {"text": text}), loc=key, input=""
        )
        for key, text in faults
    ]
    raise ValidationError.from_exception_data("config", errors)


def faults_of(error: ValidationError) -> list[Fault]:
    return [
        (tuple(part for part in item["loc"] if part not in _TAGS), _explain(item))
        for item in error.errors()
    ]


def _explain(error: ErrorDetails) -> str:
    kind, context = error["type"], error.get("ctx", {})
    if kind == "fault":
        return str(context["text"])
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "is missing"
    wanted = _WANTED[kind].format(**context) if kind in _WANTED else error["msg"]
    return f"{wanted}, not {error['input']!r:.60}"


def either(*kinds: Any) -> Any:
    """A single value, tables or a list. Only the faults of the form that was given are told.

    A table is taken for the section that knows the most of its keys. A value of none of the
    forms is held to the first.
    """
    bare = [get_args(kind)[0] if get_origin(kind) is Annotated else kind for kind in kinds]
    tagged = dict(zip(_TAGS, bare, strict=False))
    sections = {tag: kind for tag, kind in tagged.items() if hasattr(kind, "rivals")}
    lists = [tag for tag, kind in tagged.items() if get_origin(kind) is list]

    def form(value: Any) -> str:
        if isinstance(value, dict | Section) and sections:
            keys = dict(value).keys()
            return max(sections, key=lambda tag: len(keys & sections[tag].model_fields.keys()))
        return lists[0] if isinstance(value, list) and lists else _TAGS[0]

    members = tuple(Annotated[kind, Tag(tag)] for tag, kind in zip(_TAGS, kinds, strict=False))
    return Annotated[Union[members], Discriminator(form)]  # noqa: UP007


def _find(name: str, info: ValidationInfo) -> str:
    """The absolute path of a file that is named relative to the config."""
    folder: Path = info.context["folder"] if info.context else Path()
    if info.context and name in info.context.get("stored", ()):
        return name  # a run holds what it read there, so the file itself may be gone
    try:
        # A config written on Windows may part its folders with backslashes.
        places = [folder / Path(text).expanduser() for text in (name, name.replace("\\", "/"))]
        for place in places:
            if place.is_file():
                return str(place.resolve())
        problem = "a folder, not a file" if places[0].is_dir() else "a file that does not exist"
    except (OSError, RuntimeError) as error:
        raise ValueError(f"names a file that cannot be reached: {error}") from None
    raise ValueError(f"names {problem}: {places[0]}")


def _positive(number: float) -> float:
    if number < 1 / LARGEST_NUMBER:
        raise ValueError(
            f"must be above {0 if number <= 0 else 1 / LARGEST_NUMBER}, not {number:g}"
        )
    return number


def _rising(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError(f"must be [low, high], not {pair}")
    return pair


def _falling(pair: list[float]) -> list[float]:
    if pair[0] < pair[1]:
        raise ValueError(f"must be [top, bottom] as elevations, not depths, unlike {pair}")
    return pair


Number = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]
Positive = Annotated[Number, AfterValidator(_positive)]
NotNegative = Annotated[Number, Field(ge=0)]
Counts = Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=2, max_length=3)]
Point = Annotated[list[Number], Field(min_length=2, max_length=3)]
Interval = Annotated[list[Number], Field(min_length=2, max_length=2), AfterValidator(_rising)]
Screen = Annotated[list[Number], Field(min_length=2, max_length=2), AfterValidator(_falling)]
Box = Annotated[list[Interval], Field(min_length=2, max_length=3)]
LayerName = Annotated[str, BeforeValidator(lambda x: f"layer {x}" if type(x) is int else x)]
"""The layers of a MODFLOW model go by their numbers."""
File = Annotated[str, AfterValidator(_find)]
