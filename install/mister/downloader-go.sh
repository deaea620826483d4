#!/bin/sh
# Updates this MiSTer. Start it from the Scripts menu.
# The names are our own because the official distribution overwrites update.sh and downloader_bin.

# With fb_terminal=0 the menu shows only standard output.
exec 2>&1

clock_is_set() { [ "$(date +%Y)" -ge 2000 ]; }

# The board has no clock of its own, and in 1970 no certificate is valid yet. Its ntpd may have
# started before the network did, so start it afresh. The servers are arguments, as /etc may be read-only.
set_clock() (
	PATH="$PATH:/usr/sbin:/sbin"
	pidfile=/var/run/ntpd.pid
	echo "Setting the clock."
	start-stop-daemon -K -q -p "$pidfile" && sleep 1
	# The daemon must not hold the menu's pipe open.
	ntpd -g -p "$pidfile" pool.ntp.org time.cloudflare.com ntp.aliyun.com </dev/null >/dev/null 2>&1
	seconds=0
	until clock_is_set; do
		[ "$seconds" -lt 30 ] || exit 1
		seconds=$((seconds + 1))
		sleep 1
	done
)

scripts=$(cd "$(dirname "$0")" && pwd)
program="$scripts/.config/downloader-go/downloader"
if [ ! -f "$program" ]; then
	echo "$program is missing. Unzip the release onto the card again."
	exit 1
fi
clock_is_set || set_clock || echo "The clock could not be set, so secure downloads will fail. Check the network."
export DOWNLOADER_INI_PATH="${DOWNLOADER_INI_PATH:-$(dirname "$scripts")/downloader.ini}"
export FAIL_ON_FILE_ERROR="${FAIL_ON_FILE_ERROR:-true}"
exec "$program" "$@"
