"""List the references by author and year, as the text cites them."""

from typing import Any

from pybtex.plugin import register_plugin
from pybtex.style.formatting import unsrt
from pybtex.style.sorting import BaseSortingStyle
from pybtex.style.template import field, join, names, sentence


class ByKey(BaseSortingStyle):
    """Sort by the key, which is the first author's surname and the year."""

    def sorting_key(self, entry: Any) -> str:
        """Return what an entry is sorted by."""
        return str(entry.key)


class AuthorYear(unsrt.Style):
    """Begin each entry with "Surname, I. (year)"."""

    default_name_style = "lastfirst"
    default_sorting_style = ByKey

    def format_names(self, role: str, as_sentence: bool = True) -> Any:
        """Return the template of the authors and the year, or of the editors."""
        if role != "author":
            return super().format_names(role, as_sentence)
        people = names(role, sep=", ", sep2=" and ", last_sep=" and ")
        return sentence[join[people, " (", field("year"), ")"]]

    def format_entry(self, label: str, entry: Any, bib_data: Any = None) -> Any:
        """Format an entry, without the year that the parent style puts at its end."""
        formatted = super().format_entry(label, entry, bib_data)
        year = f", {entry.fields['year']}"
        if (start := str(formatted.text).rfind(year)) >= 0:
            formatted.text = formatted.text[:start] + formatted.text[start + len(year) :]
        return formatted


def setup(app: Any) -> dict[str, bool]:
    """Register the style with Pybtex, and make it the book's."""
    register_plugin("pybtex.style.formatting", "author_year", AuthorYear)
    app.config.bibtex_default_style = "author_year"
    return {"parallel_read_safe": True}
