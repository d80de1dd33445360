"""Each service's configuration file, from templates/."""

import importlib.metadata
import pathlib
import secrets
import shutil

import jinja2

from tests.live.cloud import layout

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(pathlib.Path(__file__).with_name("templates")),
    undefined=jinja2.StrictUndefined,
    keep_trailing_newline=True,
)
_FILES = ("clouds.yaml", "glance-api.conf", "keystone.conf", "nova.conf", "placement.conf", "rabbitmq.conf")


def password(root):
    """One for every account, made when the cloud first starts."""
    path = root / "etc" / "password"
    if not path.exists():
        path.write_text(secrets.token_hex(16))
    return path.read_text()


def write_all(root):
    etc = root / "etc"
    values = {"root": root, "password": password(root), "layout": layout}
    for name in _FILES:
        (etc / name).write_text(_TEMPLATES.get_template(name).render(values))
    for compute in layout.COMPUTES.values():
        (root / "state" / compute.name / "instances").mkdir(parents=True, exist_ok=True)
        text = _TEMPLATES.get_template("compute.conf").render(values, compute=compute)
        (etc / f"{compute.name}.conf").write_text(text)
    for package, name in (("nova", "api-paste.ini"), ("glance", "glance-api-paste.ini")):
        shipped = next(path for path in importlib.metadata.files(package) if path.name == name)
        shutil.copy(shipped.locate(), etc)
