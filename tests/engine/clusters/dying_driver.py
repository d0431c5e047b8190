"""The `campaign` command, killed just before its Nth change to a file: dying_driver.py N ARGS…"""

import itertools
import os
import sys

from campaign.cli.main import main

fatal, operations = int(sys.argv.pop(1)), itertools.count()


def deadly(operation):
    def wrapped(path, *arguments, **options):
        if ".zarr" in str(path) and next(operations) == fatal:
            if str(path).endswith(".partial") and os.path.isfile(path):  # noqa: PTH113
                os.truncate(path, 5)
            os._exit(9)
        return operation(path, *arguments, **options)

    return wrapped


os.replace, os.unlink = deadly(os.replace), deadly(os.unlink)
main()
