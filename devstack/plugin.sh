#!/bin/bash
# DevStack sources this file once for each phase, so it must never call exit.

# Prints the items of comma-separated lists, one a line.
function _nfv_scheduler_items {
    printf '%s\n' "$@" | tr ',' '\n' | tr -d ' ' | awk 'NF'
}

# Joins lines into a comma-separated list, each at the place of its last mention.
function _nfv_scheduler_list {
    tac | awk '!seen[$0]++' | tac | paste -sd, -
}

# Sets a list option: what is there stays, unless it matches the pattern, and ours come last.
function _nfv_scheduler_merge {
    local key=$1 ours=$2 dropped=$3 merged
    merged=$({
        _nfv_scheduler_items "$(iniget "$NOVA_CONF" filter_scheduler "$key")" | awk -v dropped="$dropped" '$0 !~ dropped'
        _nfv_scheduler_items "$ours"
    } | _nfv_scheduler_list)
    iniset "$NOVA_CONF" filter_scheduler "$key" "$merged"
}

function configure_nfv_scheduler {
    local fragment="$NFV_SCHEDULER_DIR/etc/$NFV_SCHEDULER_POLICY.conf"
    if ! grep -qs '^\[filter_scheduler\]' "$fragment"; then
        die $LINENO "NFV_SCHEDULER_POLICY=$NFV_SCHEDULER_POLICY names no policy in $NFV_SCHEDULER_DIR/etc"
        return 1
    fi

    local section key value
    while IFS=' =' read -r key value; do
        case $key in
            '' | \#* | available_filters) ;;
            \[*\]) section=${key:1:-1} ;;
            # The stock NUMA filter goes if ours replaces it.
            enabled_filters) _nfv_scheduler_merge "$key" "$value" '^NUMATopologyFilter$' ;;
            # Nova's own weighers would spread what ours pack, so only those of the policy stay.
            weight_classes) _nfv_scheduler_merge "$key" "$value" '^nova[.]scheduler[.]weights[.]' ;;
            *) iniset "$NOVA_CONF" "$section" "$key" "$value" ;;
        esac
    done < "$fragment"

    # This option takes one value a line: iniset would overwrite them all, and iniadd repeat ours on a rerun.
    local paths
    paths=$(printf '%s\n' nova.scheduler.filters.all_filters \
        $(iniget_multiline "$NOVA_CONF" filter_scheduler available_filters) \
        $(iniget_multiline "$fragment" filter_scheduler available_filters) | awk '!seen[$0]++')
    iniset_multiline "$NOVA_CONF" filter_scheduler available_filters $paths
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
