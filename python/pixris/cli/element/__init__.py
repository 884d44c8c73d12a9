"""`pixris element`: the element workbench."""

COMMANDS = {
    "inspect": ("inspect", "say what a model, table or solver file holds"),
    "fit": ("fit", "fit a model to a table, scattered samples or a unit cell's reflections"),
    "plot": ("plot", "plot the patterns, the phase against angle and the pixel layout"),
    "import": ("import_ports", "build a model or a whole surface from a solver's multiport and far fields"),
    "export": ("export_ports", "write a NEC-2 element as a multiport and far fields"),
    "design": ("design", "design a pixel element with NEC-2; the defaults rebuild the reference"),
    "coupling": ("coupling", "build the multiport of an array of designed elements, or check it"),
    "train": ("train", "train the paper's neural network on an element"),
    "compare": ("compare", "print the paper's Tables I and II for an element"),
}
