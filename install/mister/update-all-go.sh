#!/bin/sh
# Starts Update All with downloader-go as its downloader. Start it from the Scripts menu.
# The menu cannot set variables, and Update All overwrites its own launcher. That launcher sets the clock.

# With fb_terminal=0 the menu shows only standard output.
exec 2>&1

scripts=$(cd "$(dirname "$0")" && pwd)
program="$scripts/.config/downloader-go/downloader"
update_all="$scripts/update_all.sh"
if [ ! -f "$program" ]; then
	echo "$program is missing. Unzip the release onto the card again."
	exit 1
fi
if [ ! -f "$update_all" ]; then
	echo "$update_all is missing. Install Update All, or start downloader-go instead."
	exit 1
fi
export UPDATE_ALL_DOWNLOADER_PATH="$program"
# Update All passes over the program unless this file exists. We need no Python, so any file will do.
export UPDATE_ALL_DOWNLOADER_PYTHON_COMPATIBLE_PATH="$program"
export FAIL_ON_FILE_ERROR="${FAIL_ON_FILE_ERROR:-true}"
exec "$update_all" "$@"
