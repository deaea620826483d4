//go:build cgo && linux

package memory

// threadStacks is what the C library maps for threads beyond outsideHeap. Only a limit on data counts it.
const threadStacks = 40 << 20
