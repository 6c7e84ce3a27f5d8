"""EXPORT, DRAW and PLOT. They reach the data only through SELECT, so they serve every back end."""

from kq.engine.presenting.data import Data
from kq.engine.presenting.drawing import draw
from kq.engine.presenting.exporting import export
from kq.engine.presenting.plotting import plot
from kq.engine.task import Task
from kq.engine.workspace import Workspace
from kq.planner.logical import Draw, Export, Plot


def present(command: Export | Draw | Plot, workspace: Workspace, task: Task) -> None:
    data = Data(workspace, task, command.span)
    match command:
        case Export():
            export(command, data)
        case Draw():
            draw(command, data)
        case Plot():
            plot(command, data)
