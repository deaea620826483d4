//go:build !linux

package fat

// HasHardLinks reports whether the disk of a folder can keep a file under a second name without
// copying it. Here it assumes not, as on a card.
func HasHardLinks(string) bool { return false }
