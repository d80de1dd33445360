"""Start or stop the cloud by hand: python -m tests.live.cloud up|down|status FOLDER."""

import argparse

from tests.live.cloud import layout
from tests.live.cloud.cloud import Cloud


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.live.cloud", description=__doc__)
    parser.add_argument("action", choices=("up", "down", "status"))
    parser.add_argument("folder", help="holds the cloud's configuration, databases and logs")
    arguments = parser.parse_args()
    cloud = Cloud(arguments.folder)
    if arguments.action == "up":
        cloud.up()
        print(f"export OS_CLOUD={layout.CLOUD_NAME} OS_CLIENT_CONFIG_FILE={cloud.root}/etc/clouds.yaml")
    elif arguments.action == "down":
        cloud.down()
    else:
        for name in cloud.commands:
            print(name, "running" if cloud.processes.find(name) else "stopped")


if __name__ == "__main__":
    main()
