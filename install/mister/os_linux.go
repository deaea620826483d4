package mister

import (
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strconv"
	"syscall"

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

// holdSignals disarms Ctrl-\ and Ctrl-Z. The other signals only cancel a context.
func holdSignals() (release func()) {
	held := make(chan os.Signal, 1)
	signal.Notify(held, unix.SIGQUIT, unix.SIGTSTP)
	return func() { signal.Stop(held) }
}

// hasClosed asks the kernel, since a write would show it only if there were something to write.
func hasClosed(output io.Writer) (closed bool) {
	file, ok := output.(syscall.Conn)
	if !ok {
		return false
	}
	raw, err := file.SyscallConn()
	if err != nil {
		return true
	}
	err = raw.Control(func(fd uintptr) {
		state := []unix.PollFd{{Fd: int32(fd)}}
		for {
			if _, err := unix.Poll(state, 0); !errors.Is(err, unix.EINTR) {
				break
			}
		}
		closed = state[0].Revents&(unix.POLLERR|unix.POLLHUP) != 0
	})
	return closed || err != nil
}
