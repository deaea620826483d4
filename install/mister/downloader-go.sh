#!/bin/sh
# Updates this MiSTer. Start it from the Scripts menu.
# The names are our own because the official distribution overwrites update.sh and downloader_bin.
scripts=$(cd "$(dirname "$0")" && pwd)
program="$scripts/.config/downloader-go/downloader"
if [ ! -f "$program" ]; then
	echo "$program is missing. Unzip the release onto the card again." >&2
	exit 1
fi
export DOWNLOADER_INI_PATH="${DOWNLOADER_INI_PATH:-$(dirname "$scripts")/downloader.ini}"
exec "$program" "$@"
