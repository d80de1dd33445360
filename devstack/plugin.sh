#!/bin/bash
# DevStack sources this file once for each phase, so it must never call exit.

function _nfv_scheduler_merge {
    local flags=(--policy "$NFV_SCHEDULER_POLICY" --output "$NOVA_CONF")
    if [[ "$NFV_SCHEDULER_MODE" == observe ]]; then
        flags+=(--observe)
    fi
    # The package is installed beside Nova, so its command is beside Nova's.
    "${NOVA_BIN_DIR:+$NOVA_BIN_DIR/}nfv-scheduler" configure "$NOVA_CONF" "${flags[@]}"
}

# `configure` adds no stock filter, and under observe one must decide on PCI devices. DevStack's list has none.
function _nfv_scheduler_add_filters {
    local enabled name
    enabled=$(iniget "$NOVA_CONF" filter_scheduler enabled_filters)
    for name in ${NFV_SCHEDULER_EXTRA_FILTERS//,/ }; do
        if [[ -n "$enabled" && ",${enabled// /}," != *",$name,"* ]]; then
            enabled+=",$name"
            iniset "$NOVA_CONF" filter_scheduler enabled_filters "$enabled"
        fi
    done
}

function configure_nfv_scheduler {
    if [[ "$NFV_SCHEDULER_MODE" != enforce && "$NFV_SCHEDULER_MODE" != observe ]]; then
        die $LINENO "NFV_SCHEDULER_MODE=$NFV_SCHEDULER_MODE is neither enforce nor observe"
        return 1
    fi
    # The first merge writes out the list of filters, and the second puts ours last again.
    if ! { _nfv_scheduler_merge && _nfv_scheduler_add_filters && _nfv_scheduler_merge; }; then
        die $LINENO "Cannot merge NFV_SCHEDULER_POLICY=$NFV_SCHEDULER_POLICY into $NOVA_CONF"
        return 1
    fi
}

# A node that only computes needs nothing of ours.
if is_service_enabled n-api n-cond n-sch; then
    if [[ "$1" == stack && "$2" == install ]]; then
        echo_summary "Installing nfv-scheduler"
        setup_develop "$NFV_SCHEDULER_DIR"
    elif [[ "$1" == stack && "$2" == post-config ]]; then
        echo_summary "Configuring Nova for nfv-scheduler"
        configure_nfv_scheduler
    fi
fi
