# shellcheck shell=bash
# Completion for hcd, hcctl and hcbench. Commands and options come from --help, so they match what is installed.
#
# The helpers share their caller's locals: `program`, `words` (the arguments before the cursor), `current` (the one
# under it) and `setting` (NAME, if that is the VALUE of NAME=VALUE).

# Bash cuts NAME=VALUE and HOST:PORT into three words, which are joined again here.
_hcd_read_line() {
    local i word joined=
    program=${COMP_WORDS[0]/#\~\//$HOME/} words=() setting=
    for ((i = 1; i <= COMP_CWORD; i++)); do
        word=${COMP_WORDS[i]}
        if [[ $i -gt 1 && ($joined || $word == [=:]) ]]; then
            words[-1]+=$word
        else
            words+=("$word")
        fi
        [[ $word == [=:] ]] && joined=yes || joined=
    done
    current=${words[-1]}
    unset 'words[-1]'
    if [[ $current == *=* ]]; then
        setting=${current%%=*} current=${current#*=}
    elif [[ ${#words[@]} -gt 0 && ${words[-1]} == --* ]]; then
        setting=${words[-1]}
    fi
    COMPREPLY=()
}

# Not compgen -W, which would expand what it is given.
_hcd_offer() {
    local word list
    read -r -d '' -a list <<<"$*"
    for word in "${list[@]}"; do
        [[ $word == "$current"* ]] && COMPREPLY+=("$word")
    done
    return 0
}

_hcd_offer_generated() {
    mapfile -t COMPREPLY < <(compgen -A "$1" -- "$current")
    [[ $1 != file ]] || compopt -o filenames 2>/dev/null
    return 0
}

# By what the help calls the value.
_hcd_offer_value() {
    case $1 in
    *PATH* | *FILE* | *CONFIG* | FOLDER) _hcd_offer_generated file ;;
    USERS) _hcd_offer_generated user ;;
    GROUPS) _hcd_offer_generated group ;;
    [a-z0-9]*\|*) _hcd_offer "${1//|/ }" ;;
    esac
}

# What the help $2 calls the value of the option $1; nothing for a switch.
_hcd_value_of() {
    local pattern="[[ ]$1 (= )?(\[?[A-Z][^] ]*|[a-z0-9-]+\|[a-z0-9|-]+)"
    [[ $1 =~ ^[a-z0-9-]+$ && ${2//$'\n'/ } =~ $pattern ]] && echo "${BASH_REMATCH[2]}"
}

_hcd_options_in() {
    grep -oE -- '--[a-z][a-z0-9-]*' <<<"$1" | sort -u
}

# The lines of a help that name commands or options, without the prose.
_hcd_rows() {
    "$@" --help 2>/dev/null | grep -E '^(Usage|  [^ ])'
}

# The daemon's, from beside the program if it is there.
_hcd_daemon_rows() {
    local daemon=${program%/*}/hcd
    [[ $program == */* && -x $daemon ]] || daemon=hcd
    _hcd_rows "$daemon"
}

_hcd() {
    local program words current setting help value
    _hcd_read_line
    help=$(_hcd_rows "$program")
    if [[ $current != -* ]] && value=$(_hcd_value_of "$setting" "$help"); then
        _hcd_offer_value "$value"
    elif [[ $current == --no-* ]]; then
        _hcd_offer "$(sed -n 's/^  --\(.*\) yes|no$/--no-\1/p' <<<"$help")"
    else
        _hcd_offer "$(_hcd_options_in "$help")"
    fi
}

# Sets `arguments` to the words that are no options, and `socket` to the option that names the daemon.
_hcctl_sort_words() {
    local i
    arguments=() socket=()
    for ((i = 0; i < ${#words[@]}; i++)); do
        case ${words[i]} in
        --socket=*) socket=("${words[i]}") ;;
        --socket) socket=(--socket "${words[++i]-}") ;;
        --*) [[ $(_hcd_value_of "${words[i]}" "$help") ]] && i=$((i + 1)) ;;
        *) arguments+=("${words[i]}") ;;
        esac
    done
}

_hcctl_offer_pools() {
    _hcd_offer "$("$program" "${socket[@]/#\~\//$HOME/}" --timeout 1s pools 2>/dev/null |
        awk 'NR == 1 { for (i = 1; i <= NF; i++) if ($i == "NAME" || $i == "POOL") column = i }
             NR > 1 && column { print $column }')"
}

_hcctl_offer_settings() {
    local rows
    rows=$(_hcd_daemon_rows | sed -n '/^  size = /,/^  path = /p' | sed '$d')
    if [[ $setting ]]; then
        _hcd_offer_value "$(_hcd_value_of "${setting#--}" "$rows")"
    else
        _hcd_offer "$(awk '{ print $1 "=" }' <<<"$rows")"
        compopt -o nospace 2>/dev/null
    fi
    return 0
}

# $1 is the command's usage, in which the word at the cursor's place says what goes there.
_hcctl_offer_argument() {
    local places count=${#arguments[@]}
    read -r -a places <<<"${1%% \[--*}"
    [[ $count -ge ${#places[@]} && ${places[-1]} == *...* ]] && count=$((${#places[@]} - 1))
    case ${places[count]-} in
    *SETTING*) _hcctl_offer_settings ;;
    NAME | FROM | TO) [[ ${places[1]} == add ]] || _hcctl_offer_pools ;;
    *FILE*) _hcd_offer_generated file ;;
    esac
}

_hcctl() {
    local program words current setting help value arguments socket line usage=
    _hcd_read_line
    help=$(_hcd_rows "$program")
    _hcctl_sort_words
    while read -r line; do
        [[ $line =~ ^[a-z]+( [a-z]+)? && "${arguments[*]} " == "${BASH_REMATCH[0]} "* ]] && usage=$line
    done <<<"$help"
    value=$(_hcd_value_of "$setting" "$help")
    if [[ $setting == --pool ]]; then
        _hcctl_offer_pools
    elif [[ $setting == --policy ]]; then
        _hcctl_offer_settings
    elif [[ $value ]]; then
        _hcd_offer_value "$value"
    elif [[ $current == -* ]]; then
        _hcd_offer "$(_hcd_options_in "${help%%$'\n'*} $usage --help --version")"
    elif [[ $usage ]]; then
        _hcctl_offer_argument "$usage"
    elif [[ ${#arguments[@]} -le 1 ]]; then
        _hcd_offer "$(awk -v first="${arguments[0]-}" '/^  / && (first == "" || $1 == first) {
            print first == "" ? $1 : $2 }' <<<"$help" | sort -u)"
    fi
}

_hcbench() {
    local program words current setting help value
    _hcd_read_line
    if [[ ${#words[@]} -eq 0 ]]; then
        _hcd_offer "$(_hcd_rows "$program" | awk '/^  / { print $1 }')" --help --version
        return
    fi
    help=$(_hcd_rows "$program" "${words[0]}")
    if [[ $setting == --policy ]]; then
        _hcd_offer_value "$(_hcd_value_of --policy "$(_hcd_daemon_rows)")"
    elif [[ $setting == --measure ]]; then
        _hcd_offer "$(awk '/^  [a-z]/ { print $1 }' <<<"$help")"
    elif value=$(_hcd_value_of "$setting" "$help"); then
        _hcd_offer_value "$value"
    elif [[ $current != -* && ${help%%$'\n'*} =~ FILE|CONFIG|TRACE ]]; then
        _hcd_offer_generated file
    else
        _hcd_offer "$(awk '/^  --/ { print $1 }' <<<"$help")"
    fi
}

complete -F _hcd hcd
complete -F _hcctl hcctl
complete -F _hcbench hcbench
