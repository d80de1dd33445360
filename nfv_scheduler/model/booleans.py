"""Words that stand for true and false, as OpenStack's own ``bool_from_string`` reads them."""

TRUE_WORDS = ("1", "t", "true", "on", "y", "yes")
FALSE_WORDS = ("0", "f", "false", "off", "n", "no")


def is_true(value: object) -> bool:
    return str(value).strip().lower() in TRUE_WORDS
