package disk

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// A Mount is what is mounted at one point.
type Mount struct {
	Type, Source string
	Root         string // the folder of the source that shows there
}

// Mounts reads the table of a machine, by mount point. Only Linux has one.
func Mounts(root string) map[string]Mount {
	mounts := map[string]Mount{}
	table, _ := os.ReadFile(filepath.Join(root, "proc/self/mountinfo"))
	for line := range strings.Lines(string(table)) {
		// A line is: ID, parent, device, root, mount point, ... - type, source, options. A space is \040.
		before, after, _ := strings.Cut(line, " - ")
		if where, what := strings.Fields(before), strings.Fields(after); len(where) > 4 && len(what) > 1 {
			point, err := strconv.Unquote(`"` + where[4] + `"`)
			if err != nil {
				point = where[4]
			}
			mounts[point] = Mount{what[0], what[1], where[3]}
		}
	}
	return mounts
}
