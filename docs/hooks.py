"""What MkDocs adds to the pages: the reference that is generated from the source, and files that they link to."""

import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

import simselect

ROOT = Path(__file__).resolve().parents[1]
_LINK_OUTSIDE = re.compile(r"\]\(((?:\.\./)+)((?:examples|docker|training)/[^)]+)\)")  # to a file of the repository


def on_files(files: Files, config: Any) -> Files:
    """Give each file outside `docs` that a page links to a page of its own."""
    pages = [file.content_string for file in files.documentation_pages()]
    for path in sorted({path for page in pages for _, path in _LINK_OUTSIDE.findall(page)}):
        content = f"# {path}\n\n```{Path(path).suffix[1:]}\n{(ROOT / path).read_text(encoding='utf-8')}```\n"
        files.append(File.generated(config, f"source/{path}.md", content=content, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point such links at those pages, and fill in what is generated."""
    markdown = _LINK_OUTSIDE.sub(lambda link: f"]({link[1].removeprefix('../')}source/{link[2]}.md)", markdown)
    for name, generate in (("python", _python), ("commands", _commands)):
        if (marker := f"<!-- generated: {name} -->") in markdown:
            markdown = markdown.replace(marker, generate())
    return markdown


def _python() -> str:
    exported = [getattr(simselect, name) for name in sorted(simselect.__all__, key=str.lower) if name != "examples"]
    return "\n\n".join(f"::: {each.__module__}.{each.__name__}" for each in [*exported, simselect.examples.load])


def _commands() -> str:
    def help_of(*words: str) -> str:
        command = [sys.executable, "-m", "simselect", *words, "--help"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    names = re.findall(r"^  ([a-z-]+)", help_of().partition("Commands:")[2], re.MULTILINE)
    return "\n\n".join(f"## simselect {name}\n\n```text\n{help_of(name)}```" for name in names)
