package memory

import (
	"testing"
	"testing/fstest"
)

func TestTheLeastCgroupLimitApplies(t *testing.T) {
	for want, files := range map[int64]map[string]string{
		unlimited: {"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/memory.max": "max\n"},
		100:       {"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/memory.max": "100\n", "sys/fs/cgroup/a/b/memory.max": "900\n"},
		200:       {"proc/self/cgroup": "5:cpu:/x\n4:memory:/outside\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "200\n"},
	} {
		root := fstest.MapFS{}
		for name, data := range files {
			root[name] = &fstest.MapFile{Data: []byte(data)}
		}
		if got := cgroupLimit(root); got != want {
			t.Errorf("%v: got %d, want %d", files, got, want)
		}
	}
}
