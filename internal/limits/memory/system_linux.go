package memory

import (
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

func systemLimit() int64 {
	root := os.DirFS("/")
	limit := min(cgroupLimit(root), resourceLimit(unix.RLIMIT_DATA)-threadStacks, resourceLimit(unix.RLIMIT_AS)-inUse(root, addressSpace))
	var info unix.Sysinfo_t
	if unix.Sysinfo(&info) == nil {
		limit = min(limit, (int64(info.Totalram)+int64(info.Totalswap))*int64(info.Unit))
	}
	return limit
}

func resourceLimit(resource int) int64 {
	var limit unix.Rlimit
	if unix.Getrlimit(resource, &limit) != nil {
		return unlimited
	}
	return int64(min(limit.Cur, unlimited))
}

func dataLeft() int64 { return resourceLimit(unix.RLIMIT_DATA) - inUse(os.DirFS("/"), dataSpace) }

// Columns of statm. The address space is large from the start, as the runtime reserves far more than it uses.
const addressSpace, dataSpace = 0, 5

func inUse(root fs.FS, column int) int64 {
	pages, _ := number(root, "proc/self/statm", column)
	return pages * int64(os.Getpagesize())
}

// cgroupLimit is the least limit of this process's groups and those above them, in either version.
func cgroupLimit(root fs.FS) int64 {
	limit := int64(unlimited)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		file := map[string]string{"": "memory.max", "memory": "memory.limit_in_bytes"}[controllers]
		for group = path.Clean("/" + group); file != ""; group = path.Dir(group) {
			if bytes, found := number(root, path.Join("sys/fs/cgroup", controllers, group, file), 0); found {
				limit = min(limit, bytes)
			}
			if group == "/" {
				break
			}
		}
	}
	return limit
}

func number(root fs.FS, name string, column int) (n int64, found bool) {
	data, _ := fs.ReadFile(root, name)
	words := strings.Fields(string(data))
	if column >= len(words) {
		return 0, false
	}
	n, err := strconv.ParseInt(words[column], 10, 64)
	return n, err == nil
}
