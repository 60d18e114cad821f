"""Tables for pandas that print whole."""

import pandas as pd

# By default, pandas cuts a long reaction short, and drops the middle columns in a narrow terminal.
_UNCUT = ("display.max_colwidth", None, "display.max_columns", 20, "display.expand_frame_repr", False)


class Frame(pd.DataFrame):
    @property
    def _constructor(self) -> type["Frame"]:
        return Frame

    def __repr__(self) -> str:
        with pd.option_context(*_UNCUT):
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        with pd.option_context(*_UNCUT):
            return super()._repr_html_()
