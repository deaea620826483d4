package mister

import (
	"os"
	"os/exec"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

func useAllCores() {
	var all unix.CPUSet
	all.Fill() // The kernel keeps those that exist.
	// Affinity belongs to a thread, and new ones inherit it.
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		if id, err := strconv.Atoi(thread.Name()); err == nil {
			_ = unix.SchedSetaffinity(id, &all) // One core is only slower.
		}
	}
	runtime.SetDefaultGOMAXPROCS()
}

func flushAll() { unix.Sync() }

// shieldFromTerminal keeps Ctrl-C, which goes to the whole process group, from a command.
func shieldFromTerminal(command *exec.Cmd) { command.SysProcAttr = &unix.SysProcAttr{Setpgid: true} }
