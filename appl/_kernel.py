"""Open the pickled answers of release 0.1.0, which name a class of its package `appl._kernel`. See `_rv`."""

import sys

from appl._symbolic import unevaluated

sys.modules["appl._kernel.held"] = unevaluated
