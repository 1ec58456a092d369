"""CPU time of the first two cells, and of the threshold slider. Run it in a new process."""

import time

import numpy as np
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

EXAMPLES = ("kdv", "nkdv", "fisher", "lorenz", "nls", "porous_medium", "navier_stokes")


def seconds(work, *arguments):
    start = time.process_time()
    with capture_output():
        work(*arguments)
    return time.process_time() - start


def main():
    shell = InteractiveShell.instance()

    def run(*cells):
        for cell in cells:
            shell.run_cell(cell).raise_error()

    cold = seconds(run, "%load_ext disindy_nb", "%%symmetry g\nd_x\nd_t\nt*d_x + d_u")
    print(f"%load_ext and %%symmetry: {cold:.2f} s")
    for name in EXAMPLES:
        seconds(run, f"import disindy_nb as dn; data = dn.examples.{name}(noise=0.01)")
        seconds(run, "%discover data --symmetry $data.symmetry")
        slider = shell.magics_manager.registry["DisindyMagics"]._stage.widgets[-1]._slider
        values = range(slider.max, slider.min, -1)
        times = [1000 * seconds(setattr, slider, "value", value) for value in values]
        median, usual, most = np.percentile(times, [50, 95, 100])
        print(f"slider, {name}: median {median:.0f} ms, 95% {usual:.0f} ms, most {most:.0f} ms")


if __name__ == "__main__":
    main()
