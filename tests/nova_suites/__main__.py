import sys
import unittest

import tests.functional  # noqa: F401 - picks the concurrency mode, before anything else imports Nova

# isort: split
from nfv_scheduler.nova.adapters.stand_in import Verdict
from tests.nova_suites import substitution
from tests.nova_suites.suites import KNOWN_FAILURES, SUITES


class _Result(unittest.TextTestResult):
    """Expects the known failures, and keeps our filter's faults beside their tests."""

    faults = ()

    def _is_known(self, test):
        return test.id().endswith(tuple(KNOWN_FAILURES))

    def addSuccess(self, test):
        if self._is_known(test):
            self.addUnexpectedSuccess(test)
        else:
            super().addSuccess(test)

    def addFailure(self, test, error):
        if self._is_known(test):
            self.addExpectedFailure(test, error)
        else:
            super().addFailure(test, error)

    addError = addFailure

    def stopTest(self, test):
        if not self._is_known(test):
            self.faults += tuple(f"{test.id()}: {fault}" for fault in substitution.FAULTS)
        substitution.FAULTS.clear()
        super().stopTest(test)


def main(names):
    substitution.install()
    modules = [module for name in names or SUITES for module in SUITES.get(name, [name])]
    runner = unittest.TextTestRunner(sys.stdout, descriptions=False, verbosity=2, resultclass=_Result)
    result = runner.run(unittest.defaultTestLoader.loadTestsFromNames(modules))
    for name, verdicts in substitution.VERDICTS.items():
        handed_over = verdicts[Verdict.ASK_STOCK]
        own = verdicts.total() - handed_over
        print(f"{name} judged {own} hosts itself, and handed {handed_over} to the stock filter.")
    for fault in result.faults:
        print(f"FAULT in {fault}")
    return 0 if result.wasSuccessful() and not result.faults and substitution.VERDICTS else 1


sys.exit(main(sys.argv[1:]))
