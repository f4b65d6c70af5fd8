"""Cite as "Gill (1982)", and list the references by author and year."""

import dataclasses
from typing import Any

from pybtex.plugin import register_plugin
from pybtex.style.formatting import toplevel, unsrt
from pybtex.style.sorting import BaseSortingStyle
from pybtex.style.template import field, join, names, optional, optional_field, sentence, tag, words
from sphinxcontrib.bibtex import plugin
from sphinxcontrib.bibtex.style.referencing import BracketStyle
from sphinxcontrib.bibtex.style.referencing.author_year import AuthorYearReferenceStyle


class ByKey(BaseSortingStyle):
    """Sort by the key, which is the first author's surname and the year."""

    def sorting_key(self, entry: Any) -> str:
        """Return what an entry is sorted by."""
        return str(entry.key)


class AuthorYear(unsrt.Style):
    """Write "Surname, I. (year). Title. Source.", with a volume even where there are no pages."""

    default_name_style = "lastfirst"
    default_sorting_style = ByKey

    def _entry(self, entry: Any, title: Any, *source: Any) -> Any:
        authors = names("author", sep=", ", sep2=" and ", last_sep=" and ")
        heading = sentence[join[authors, " (", field("year"), ")"]]
        return toplevel[heading, sentence[title], sentence[source], self.format_web_refs(entry)]

    def get_article_template(self, entry: Any) -> Any:
        """Return the template of a paper."""
        journal = words[tag("em")[field("journal")], optional_field("volume")]
        return self._entry(entry, field("title"), journal, optional[unsrt.pages])

    def get_book_template(self, entry: Any) -> Any:
        """Return the template of a book."""
        return self._entry(entry, tag("em")[field("title")], field("publisher"))

    def get_techreport_template(self, entry: Any) -> Any:
        """Return the template of a report."""
        series = words[optional_field("type"), optional_field("number")]
        return self._entry(entry, field("title"), series, field("institution"))

    def get_misc_template(self, entry: Any) -> Any:
        """Return the template of software or data."""
        return self._entry(entry, field("title"), optional_field("howpublished"))


def _round_brackets() -> BracketStyle:
    return BracketStyle(left="(", right=")", sep="; ")


@dataclasses.dataclass
class RoundBrackets(AuthorYearReferenceStyle):
    """Put a citation in round brackets, as the journals of the field do."""

    bracket_parenthetical: BracketStyle = dataclasses.field(default_factory=_round_brackets)
    bracket_textual: BracketStyle = dataclasses.field(default_factory=_round_brackets)


def setup(app: Any) -> dict[str, bool]:
    """Register the two styles, which ``_config.yml`` names."""
    register_plugin("pybtex.style.formatting", "author_year", AuthorYear)
    plugin.register_plugin("sphinxcontrib.bibtex.style.referencing", "round", RoundBrackets)
    return {"parallel_read_safe": True}
