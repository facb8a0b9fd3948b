"""The templates of an atlas: the built-in ones, overridden file by file by the atlas's own `templates/` directory.

An override may come from a pull request, so it runs in Jinja's sandbox and cannot link outside that directory.
"""

import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import wraps
from hashlib import sha256
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import FunctionLoader, StrictUndefined, nodes
from jinja2.bccache import Bucket, FileSystemBytecodeCache
from jinja2.compiler import CodeGenerator
from jinja2.sandbox import SandboxedEnvironment

from atlas.errors import InputError, Problem
from atlas.messages import translate
from atlas.pages import trans_tag
from atlas.sheet.paths import get_builtin_templates_directory

ASSETS_PREFIX = "assets/"
# Jinja's filters that change text, and so would return the English value of a message.
_TEXT_FILTERS = ("capitalize", "lower", "replace", "title", "trim", "truncate", "upper")


def _list_files(directory: Path) -> dict[str, Path]:
    """Return the files under `directory` by relative path, without the hidden ones that editors leave."""
    paths = {path.relative_to(directory).as_posix(): path for path in directory.rglob("*") if not path.is_dir()}
    return {name: path for name, path in paths.items() if "/." not in f"/{name}"}


def _list_overrides(root: Path) -> dict[str, Path]:
    directory = root / "templates"
    if not directory.is_dir() or directory.resolve() == get_builtin_templates_directory():
        return {}
    overrides = _list_files(directory)
    for path in (directory, *overrides.values()):
        target = path.resolve()
        # A link must stay inside templates/, because assets are published and the atlas also holds .git.
        if not target.is_relative_to(root.resolve() / "templates") or not target.exists():
            raise InputError(
                Problem.create(
                    "template_link_outside",
                    "This link leads out of templates/.",
                    "Put the file itself there.",
                    file=path,
                )
            )
    return overrides


def _translate_arguments(text_filter: Callable[..., str]) -> Callable[..., str]:
    @wraps(text_filter)
    def apply_filter(*arguments: Any, **keywords: Any) -> str:
        return text_filter(*map(translate, arguments), **keywords)

    return apply_filter


class _CodeGenerator(CodeGenerator):
    def _output_child_to_const(self, node: nodes.Expr, frame: Any, finalize: Any) -> str:
        """Evaluate no expression at compile time, since a filter's result depends on the language."""
        if not isinstance(node, nodes.TemplateData):
            raise nodes.Impossible
        return super()._output_child_to_const(node, frame, finalize)


class _Environment(SandboxedEnvironment):
    code_generator_class = _CodeGenerator

    def getattr(self, obj: Any, attribute: str) -> Any:
        """Read a dict's key directly. Jinja would first try it as an attribute, which is twice as slow."""
        return obj[attribute] if type(obj) is dict and attribute in obj else super().getattr(obj, attribute)


class _BuiltinBytecodeCache(FileSystemBytecodeCache):
    """The compiled built-in templates, in `__pycache__`. An atlas's own cache is untrusted, so it holds no code."""

    def __init__(self, overrides: Mapping[str, Path]) -> None:
        compiler_source = Path(__file__).read_bytes() + Path(trans_tag.__file__).read_bytes()
        compiler_hash = sha256(compiler_source + jinja2.__version__.encode()).hexdigest()[:8]
        super().__init__(str(Path(cache_from_source(__file__)).parent), f"template-{compiler_hash}-%s.cache")
        self._override_keys = {self.get_cache_key(name, str(path)) for name, path in overrides.items()}

    def dump_bytecode(self, bucket: Bucket) -> None:
        if bucket.key not in self._override_keys and not sys.dont_write_bytecode:
            with suppress(OSError):
                super().dump_bytecode(bucket)


class TemplateLibrary:
    """The templates and assets of the atlas at `root`, or only the built-in ones if `root` is None."""

    def __init__(
        self, root: Path | None, filters: Mapping[str, Callable[..., Any]], global_variables: Mapping[str, Any]
    ) -> None:
        self._overrides = _list_overrides(root) if root else {}
        self._files = _list_files(get_builtin_templates_directory()) | self._overrides
        self._environment = _Environment(
            loader=FunctionLoader(self._load_source),
            bytecode_cache=_BuiltinBytecodeCache(self._overrides),
            extensions=[trans_tag.TransExtension],
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
            optimized=False,  # Constant folding would fix a filter's result in one language.
        )
        self._environment.filters.update(filters)
        for name in _TEXT_FILTERS:
            self._environment.filters[name] = _translate_arguments(self._environment.filters[name])
        self._environment.globals.update(global_variables)

    def _load_source(self, name: str) -> tuple[str, str, None] | None:
        path = self._files.get(name)
        if path is None:
            return None
        try:
            return path.read_text(encoding="utf-8-sig"), str(path), None
        except UnicodeDecodeError:
            problem = Problem.create("template_not_utf8", "The template is not UTF-8.", "Save it as UTF-8.", file=path)
            raise InputError(problem) from None

    def render(self, template_name: str, /, **context: Any) -> str:
        """Render a template. An error in an override is an InputError; one in a built-in template is a bug."""
        try:
            return self._environment.get_template(template_name).render(context)
        except InputError:
            raise
        except Exception as error:
            override_paths = {str(path) for path in self._overrides.values()}
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in override_paths]
            if not frames:
                raise
            problem = Problem.create(
                "template_failed",
                "The template failed: {error_type}: {message}.",
                "Correct it, or delete it to use the built-in one.",
                file=Path(frames[-1].filename),
                line=frames[-1].lineno,
                error_type=type(error).__name__,
                message=str(error),
            )
            raise InputError(problem) from None

    def read_assets(self) -> dict[str, bytes]:
        """Return the files under `assets/`, which are published unchanged."""
        return {name: path.read_bytes() for name, path in sorted(self._files.items()) if name.startswith(ASSETS_PREFIX)}
