"""The REPL, and `appl -c`. Both run the Python that the user types, with everything loaded."""

from __future__ import annotations

import ast
import importlib
import sys
import traceback
from typing import Any

from appl._base.errors import ApplError
from appl._base.version import __version__

_GREEK = "alpha beta gamma delta theta kappa lam mu nu rho sigma tau omega"
_FROM_SYMPY = """E Integral Matrix Max Min N Piecewise Rational S Symbol binomial cos diff erf erfc exp expand
    factor factorial floor integrate latex log nan pi pprint simplify sin sqrt symbols tan"""

BANNER = f"""appl {__version__}: exact computational probability. Try:

    Mean(RangeStat(ExponentialRV(lam), 3))
    RangeStat(BootstrapRV([1, 3, 4, 7]), 3)
    Mean(Queue(ExponentialRV(1), ExponentialRV(10/9), 4))

Positive symbols: {_GREEK}. For help, type RangeStat? or any other name.
"""


def namespace() -> dict[str, Any]:
    """The public names and modules, common SymPy functions, NumPy as np, and positive Greek symbols."""
    import numpy as np  # here, so that `appl --help` does not wait for them
    import sympy as sp

    package = importlib.import_module("appl")
    return {
        "__name__": "__main__",
        "np": np,
        "sp": sp,
        **{name: getattr(sp, name) for name in _FROM_SYMPY.split()},
        **{name: sp.Symbol(name, positive=True) for name in _GREEK.split()},
        **{name: getattr(package, name) for name in dir(package) if name != "__version__"},
    }


def interact() -> int:
    from IPython import start_ipython
    from traitlets.config import Config

    sys.set_int_max_str_digits(0)  # exact answers can run to thousands of digits
    config = Config()
    config.TerminalInteractiveShell.banner1 = BANNER
    config.TerminalInteractiveShell.enable_tip = False
    config.InteractiveShellApp.extensions = [__name__]
    start_ipython(argv=[], user_ns=namespace(), config=config)
    return 0


def load_ipython_extension(shell: Any) -> None:
    """Show a mistake in an argument as one line, without our call stack, and show plots at once."""

    def show(shell: Any, kind: type, error: BaseException, stack: Any, tb_offset: int | None = None) -> None:
        print(f"{kind.__name__}: {error}", file=sys.stderr)

    shell.set_custom_exc((ApplError,), show)
    shell.events.register("post_run_cell", lambda cell: _show_plot(shell, cell and cell.result))


def _show_plot(shell: Any, result: object) -> None:
    axes = sys.modules.get("matplotlib.axes")
    if axes is None or not isinstance(result, axes.Axes):
        return
    if result.figure.canvas.required_interactive_framework is None:
        print('There is no display. To save the plot: _.figure.savefig("plot.png")')
    else:
        shell.enable_matplotlib()
        result.figure.show()


def answer(code: str) -> int:
    """Run statements, and print the value of the last if it is an expression."""
    sys.set_int_max_str_digits(0)
    names = namespace()
    try:
        statements = ast.parse(code, "<appl -c>").body
        last = statements.pop() if statements and isinstance(statements[-1], ast.Expr) else None
        exec(compile(ast.Module(statements, []), "<appl -c>", "exec"), names)
        value = (
            eval(compile(ast.Expression(last.value), "<appl -c>", "eval"), names)
            if isinstance(last, ast.Expr)
            else None
        )
    except (ApplError, OSError):
        raise
    except Exception as error:  # noqa: BLE001 - whatever the user's own code raises is reported
        print("appl: error: " + "".join(traceback.format_exception_only(error)).strip(), file=sys.stderr)
        return 2
    if value is not None:
        print(value)
    return 0
