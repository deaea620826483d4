//go:build !linux && !darwin && !windows

package fat

func holds(string) (bool, error) { return false, nil }
