#!/usr/bin/env bash
# For the scripts that run a dev chain or a project of `mortise new`: a temporary folder, and a
# `mortise` that keeps to its own node, on free loopback ports. They set `root` first.

binary=${MORTISE_BIN:-${root:?}/target/release/mortise}
work=$(mktemp -d)
new_flags=()
background=()
url=

fail() { echo "${0##*/}: $*" >&2; exit 1; }

stop_node() {
  local process
  for process in "${background[@]}"; do
    kill "$process" 2>/dev/null || true
    wait "$process" || true
  done
  background=()
}

clean_up() {
  local status=$?
  stop_node
  if ((status)) && [[ -f $work/log ]]; then tail -n 40 "$work/log" >&2; fi
  rm -rf "$work"
}
trap clean_up EXIT

# Waits for $1 in the log of the node or its watcher. The limit only ends a run that would hang.
logged() {
  local deadline=$((SECONDS + 600))
  until grep -qF -- "$1" "$work/log"; do
    kill -0 "${background[-1]}" 2>/dev/null || fail "the process ended before it logged '$1'"
    ((SECONDS < deadline)) || fail "gave up waiting for '$1' in the log"
    sleep 0.05
  done
}

# A node is left running in the background.
mortise() {
  case $1 in
    --dev)
      : >"$work/log"
      "$binary" "$@" --rpc-port=0 --no-prometheus --no-mdns --listen-addr=/ip4/127.0.0.1/tcp/0 \
        2>>"$work/log" &
      background+=($!)
      logged "JSON-RPC at"
      url=$(grep -om 1 'ws://[0-9.:]*' "$work/log")
      ;;
    new) "$binary" "$@" "${new_flags[@]}" ;;
    tx | query | upgrade) "$binary" "$@" --url "$url" ;;
    *) "$binary" "$@" ;;
  esac
}

start_watcher() {
  "$binary" build --watch --url "$url" 2>>"$work/log" &
  background+=($!)
}

# Puts the text $3 in place of the first $2 in the file $1.
replace() {
  local text
  text=$(<"$1")
  [[ $text == *"$2"* ]] || fail "$1 has no '$2'"
  printf '%s\n' "${text/"$2"/"$3"}" >"$1"
}
