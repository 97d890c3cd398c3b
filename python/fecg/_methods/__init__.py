"""One module for each method of `analyze` and `extract`. Callers use `method=`."""

from typing import TYPE_CHECKING

from fecg._base import lazy

__all__ = ["beats_in", "result_of"]

if TYPE_CHECKING:
    from fecg._methods.own import beats_in, result_of
else:
    __getattr__ = lazy.on_first_use(__name__, {"own": "beats_in result_of"})
