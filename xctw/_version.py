import time

__version__ = "0.1.0"

#: When xctw was imported. A source file changed since then may not be the code that is running.
IMPORTED_AT = time.time()
