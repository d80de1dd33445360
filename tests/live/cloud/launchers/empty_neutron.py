"""A Neutron in which every collection is empty. Nova lists ports even for servers with no network."""

import json
import wsgiref.util


def application(environ, start_response):
    collection = environ["PATH_INFO"].strip("/").removesuffix(".json").split("/")[-1]
    if collection in ("", "v2.0"):
        links = [{"rel": "self", "href": wsgiref.util.application_uri(environ) + "v2.0/"}]
        document = {"versions": [{"id": "v2.0", "status": "CURRENT", "links": links}]}
    else:
        document = {collection.replace("-", "_"): []}
    start_response("200 OK", [("Content-Type", "application/json")])
    return [json.dumps(document).encode()]
