"""The field that the console works on: the one that it was started with, or a preset."""

from omnivision_ros.geometry.field import Field
from omnivision_ros.geometry.field_file import load_field
from omnivision_ros.support.documents import preset_names
from omnivision_ros.support.errors import InputError


class FieldChoice:
    """A page can name no other file than the one given at the start. `field` is None until one is chosen."""

    def __init__(self, given: str | None) -> None:
        self.names = list(dict.fromkeys([*filter(None, [given]), *preset_names("field")]))
        self.name = given or ""
        self.field = load_field(given) if given else None

    def choose(self, name: str) -> None:
        self.field = load_field(name)
        self.name = name

    def required(self) -> Field:
        if self.field is None:
            raise InputError("choose the field first, under Set up")
        return self.field
