#!/bin/sh
# Opens the menu: update, preview, undo, choose content. Start it from the Scripts menu.
exec /bin/sh "$(dirname "$0")/downloader-go.sh" menu
