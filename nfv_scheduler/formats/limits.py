"""Limits on input, all far above real use. docs/reference/formats.rst lists them."""

from nfv_scheduler.errors import InputError

FILE_BYTES = 256 * 2**20
NESTING = 64
YAML_NODES = 10_000_000
YAML_ALIAS_NODES = 2_000_000
SHEET_BYTES = 512 * 2**20
SHEET_CELLS = 20_000_000
TABLE_COLUMNS = 1_000
HOSTS = 100_000
CELLS_PER_HOST = 64
POOLS_PER_HOST = 256
DEVICES_PER_POOL = 65_536
PROVIDERS_PER_HOST = 256
CPUS = 65_536
MEMORY_MIB = 2**30
REPLICAS = 1_000_000
EVENTS = 2_000_000
WHOLE_NUMBER = 10**15
NETWORK_NODES = 1_000
NETWORK_LINKS = 50_000
FUNCTIONS = 1_000
RESOURCE_CLASSES = 64
CHAINS = 1_000_000
PARETO_CHAINS = 20_000
CHAIN_LENGTH = 64
DELAY_US = 10**9
SITE_RULES = 10_000
SITE_RULE_BYTES = 4 * 2**20
RUNS = 10_000
EXPORT_FILES = 500_000
PACKAGE_FILES = 100_000
PACKAGE_BYTES = 32 * 2**20
TAR_BYTES = 2**30
TEMPLATE_RESOURCES = 200_000
TEMPLATE_STEPS = 5_000_000


def enforce(count: int, limit: int, what: str, where: str) -> None:
    """Refuse the input at ``where`` if its count of ``what`` is past the limit."""
    if count > limit:
        raise InputError(
            f"more than {limit:,} {what}, which is the limit", where, "check it, or split the input"
        )
