"""The command line. Commands import what they need when they run, so that --help answers at once."""

import atexit
import gc
import os
import signal
import sys
import traceback

from converter.cli.commands import app
from converter.errors import ConversionError
from converter.runtime.stopping import SIGNALS, watching_signals


def main() -> None:
    # As an exception, so that a half-written package and pulled data are cleaned up.
    for stop in SIGNALS:
        if stop == signal.SIGTERM or signal.getsignal(stop) == signal.SIG_DFL:  # nohup has SIGHUP ignored
            signal.signal(stop, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # No linear algebra is done, and starting its threads costs time in every process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.setswitchinterval(0.0005)  # Threads that drain pipes and write files need the interpreter briefly and often.
    atexit.register(gc.freeze)  # A last collection over millions of records would only delay the exit.
    try:
        with watching_signals():
            app(prog_name="fhir2sdtm")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except ConversionError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit("Error: out of memory. Nothing was written. Convert one site at a time, or use a larger machine.")
    except Exception as error:
        if os.environ.get("FHIR2SDTM_DEBUG"):
            raise
        # The message is left out: it may quote patient data.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
        sys.exit(f"Error: a fault in fhir2sdtm ({type(error).__name__} in {place}). FHIR2SDTM_DEBUG=1 shows more.")
