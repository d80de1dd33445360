# Enough of DevStack's inc/ini-config for the plug-in's iniget and iniset, for machines without DevStack.

function iniget_multiline {
    awk -v section="[$2]" -v key="$3" '
        /^\[/ { inside = ($0 == section) }
        inside && $1 == key { sub(/^[^=]*= */, ""); print }' "$1" | paste -sd ' ' -
}

function iniget {
    iniget_multiline "$@"
}

function iniset_multiline {
    local file=$1 section=$2 key=$3
    shift 3
    grep -qxF "[$section]" "$file" || echo "[$section]" >> "$file"
    LINES_TO_ADD=$(printf "$key = %s\n" "$@") awk -v section="[$section]" -v key="$key" '
        /^\[/ { inside = ($0 == section) }
        !(inside && $1 == key) { print }
        $0 == section { print ENVIRON["LINES_TO_ADD"] }' "$file" > "$file.new"
    mv "$file.new" "$file"
}

function iniset {
    iniset_multiline "$@"
}
