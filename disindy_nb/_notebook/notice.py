"""Puts a hint in the place of a widget that has lost its kernel.

After a restart JupyterLab marks each part of a widget with a red icon, and after a reload it
prints "model not found". No kernel is left to change that, so a script that is saved with the
notebook does. Exports and untrusted notebooks leave the script out, and show the widget's text.
"""

import json
from typing import Any

NOTICE = "disindy_notice"
"""The key of the metadata that marks this output."""

_STYLE = """
.dn-panel.jupyter-widgets-disconnected {border: none !important; padding: 0 !important}
.dn-panel.jupyter-widgets-disconnected > * {display: none !important}
.dn-panel.jupyter-widgets-disconnected::before {all: unset; content: var(--dn-hint); opacity: .72}
"""
_SCRIPT = """
if (typeof element == "object" && element instanceof Element) setTimeout((element) => {
  const own = element.closest(".jp-OutputArea-child"), hint = HINT;
  if (!own?.parentElement) return;
  own.style.display = "none";
  element.append(Object.assign(document.createElement("style"), {textContent: STYLE}));
  const replace = (failure) => {
    const next = own.nextElementSibling, output = next?.querySelector(".jp-OutputArea-output");
    next?.style.setProperty("--dn-hint", JSON.stringify(hint));
    if (!output?.childElementCount && failure.test(output?.textContent))
      output.replaceChildren(Object.assign(
        document.createElement("span"), {textContent: hint, style: "opacity: .72"}));
  };
  const check = () => replace(/^Error displaying widget/);
  new MutationObserver(check).observe(own.parentElement, {childList: true, subtree: true});
  check();
  setTimeout(() => replace(/^Loading widget/), 5000);  // which never ends without a kernel
}, 0, element);
"""


def notice(hint: str) -> dict[str, Any]:
    """The MIME bundle to show just before a widget. It takes no room."""
    script = _SCRIPT.replace("STYLE", json.dumps(" ".join(_STYLE.split())))
    return {"application/javascript": script.replace("HINT", json.dumps(hint)), "text/plain": ""}
