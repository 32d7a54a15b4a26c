"""The cocotb test module of `verify`. It has one test for each scenario in the job folder."""

import os
import pickle
from functools import partial
from pathlib import Path
from typing import Any

import cocotb

from rankline.compiler.errors import InputError

from .drivers import SuiteDriver

FOLDER = Path(os.environ["RANKLINE_JOB_FOLDER"])
SPEC, PORTS, SETUP, JOBS = pickle.loads((FOLDER / "jobs").read_bytes())
errors: list[InputError] = []


@cocotb.test()
@cocotb.parametrize(index=range(len(JOBS)))
async def scenario(dut: Any, index: int) -> None:
    stimulus, use_axi_bfm = JOBS[index]
    if errors:
        return
    try:
        driver = SuiteDriver(dut, SPEC, PORTS, SETUP)
        run = driver.run_with_axi_bfm if use_axi_bfm else driver.run
        trace = await run(stimulus, partial(print, "rankline", index, flush=True))
    except InputError as error:
        errors.append(error)
        (FOLDER / "error").write_text(str(error), "utf-8")
        return
    (FOLDER / str(index)).write_bytes(pickle.dumps((trace, driver.setup_levels)))
    print("rankline", index, len(stimulus.data), flush=True)
