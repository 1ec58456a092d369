"""Makes the manual's pictures, two of them in a real JupyterLab: ``python -m docs.pictures``."""

import tempfile
from io import BytesIO
from pathlib import Path

from PIL import Image

import disindy_nb as dn
from disindy_nb._data import observe
from disindy_nb._display.canvas import COLOURS, dress, picture, png
from disindy_nb._display.residual_plot import residual_plot
from tests.notebook import lab

CELLS = [
    "%load_ext disindy_nb\nimport disindy_nb as dn\ndata = dn.examples.kdv(noise=0.05)",
    'result = %discover data --symmetry "d_t; d_x; t*d_x + d_u"',
]
WIDTH = 1000  # pixels, at most


def save(name, *pngs):
    """One below the other, on white and with a palette, which keeps the file small."""
    parts = [Image.open(BytesIO(one)).convert("RGBA") for one in pngs]
    whole = Image.new("RGB", (parts[0].width, sum(part.height for part in parts)), "white")
    for place, part in enumerate(parts):
        whole.paste(part, (0, sum(above.height for above in parts[:place])), part)
    whole.thumbnail((WIDTH, whole.height), Image.Resampling.LANCZOS)
    whole.quantize(128, Image.Quantize.FASTOCTREE).save(
        Path(__file__).with_name(f"{name}.png"), optimize=True
    )


def kinds():
    orbit, line, plane = (
        generate(trajectories=1).squeeze()
        for generate in (dn.examples.hopf, dn.examples.kdv, dn.examples.reaction_diffusion)
    )
    figure = picture(8.4, 2.0)
    one, several, along, across = figure.subplots(1, 4)
    one.plot(orbit.t, orbit.x, color=COLOURS[0])
    several.plot(orbit.t, orbit.x, COLOURS[0], orbit.t, orbit.y, COLOURS[1])
    along.pcolormesh(line.t, line.x, line.u.T)
    across.pcolormesh(plane.x, plane.y, plane.u[-1].T)
    dress(one, "t", "", "One time series")
    dress(several, "t", "", "Several time series")
    dress(along, "t", "x", "A field along a line")
    dress(across, "x", "y", "A plane, at each time")
    for axes in figure.axes:
        axes.set(xticks=[], yticks=[])
    save("kinds", png(figure))


def residual():
    data = dn.examples.burgers(trajectories=1, noise=0.05)
    right, observations = dn.discover(data, "d_t; d_x"), observe([data], ("t", "x"), ("u",))
    results = (right, right.with_terms(["u*u_x"]))
    save("residual", *(png(residual_plot(result, observations)) for result in results))


def screenshots():
    size = {"width": WIDTH, "height": 2400}
    with tempfile.TemporaryDirectory() as folder, lab.notebook(folder, CELLS, **size) as page:
        tuning = page.locator(".dn-panel")
        tuning.locator(".dn-main").wait_for()
        lab.wait_for_formulas(page)
        page.wait_for_timeout(2000)  # for the fonts
        cell = page.locator(".jp-CodeCell").last.bounding_box()
        clip = {**cell, "height": tuning.bounding_box()["y"] - cell["y"] - 4}
        save("notebook", page.screenshot(clip=clip))

        tuning.get_by_text("Explore:").click()
        tuning.locator(".dn-point").nth(2).click()
        tuning.get_by_text("with_terms").wait_for()
        lab.wait_for_formulas(page)
        page.wait_for_timeout(2000)
        save("explore", tuning.screenshot())


if __name__ == "__main__":
    kinds()
    residual()
    if not lab.chromium():
        raise SystemExit("Install Chromium to make the screenshots.")
    screenshots()
