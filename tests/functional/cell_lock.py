"""A way round a deadlock in Nova's own test fixture for Nova cells."""


def database_without_lock(cell_databases, context):
    """Stand in for ``CellDatabases._wrap_get_context_manager``, but take no lock.

    The fixture's lock lets no new reader pass a waiting writer. So the whole cloud hangs when a thread that holds
    it, or the lock on writes, waits for one that comes here. It guards the reading of one attribute, which needs none.
    """
    return getattr(context, "db_connection", None) or cell_databases._last_ctxt_mgr
