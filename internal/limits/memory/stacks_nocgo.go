//go:build !cgo && linux

package memory

const threadStacks = 0
