"""What an answer left out."""

import dataclasses


@dataclasses.dataclass(frozen=True, slots=True)
class Note:
    """One way in which an answer may differ from the real cloud, or from what was asked.

    ``code`` is stable, such as ``policy.filter_not_modelled``. ``text`` is a sentence, and may improve.
    """

    code: str
    text: str
