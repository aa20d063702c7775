"""With this folder on PYTHONPATH, PRETEND_GPU=cuda or mps gives every process a pretend GPU.

Python imports this file as it starts, so workers and ranks get one too.
"""

import os

if os.environ.get("PRETEND_GPU"):
    import pretend_gpu

    pretend_gpu.install()
