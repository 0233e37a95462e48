"""Makes pages that are written to be read in the repository work as a site."""

import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
_log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Use the README as the home page."""

    def relocate(link: re.Match[str]) -> str:
        return f"]({link[1].removeprefix('docs/') if link[1][:5] == 'docs/' else '../' + link[1]})"

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    home = re.sub(r"\]\(([^)#:][^):]*)\)", relocate, readme)
    files.append(File.generated(config, "index.md", content=home))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Turn a link to a file outside the site into its words, and check that the file exists."""
    docs = ROOT / "docs"

    def unlink(link: re.Match[str]) -> str:
        target = (docs / page.file.src_uri).parent.joinpath(link[2]).resolve()
        if target.is_relative_to(docs):
            return link[0]
        if not target.exists():
            _log.warning("%s links to %s, which does not exist.", page.file.src_uri, link[2])
        return f"`{target.relative_to(ROOT)}`" if link[2].endswith(link[1]) else link[1]

    return re.sub(r"\[([^]]+)\]\((\.\./[^)#]+)(?:#[^)]*)?\)", unlink, markdown)
