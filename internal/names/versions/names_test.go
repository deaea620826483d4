package versions

import "testing"

func TestANameWithoutItsVersion(t *testing.T) {
	for _, c := range []struct{ name, tag, want string }{
		{"Tool-1.2.3-linux-arm64.zip", "v1.2.3", "tool-*-linux-arm64.zip"},
		{"tool_v7.7z", "7", "tool_*.7z"},
		{"tool-2.0.0-nightly.5.zip", "v2.0.0-nightly.5", "tool-*.zip"},
		{"Core_20260101b.rbf", "v1", "core_*.rbf"},
		{"Core_20260101_3fa9c01.rbf", "", "core_*_*.rbf"},
		{"x86_64-2026-01-02.bin", "nightly", "x86_64-*.bin"},
		{"tool-b101.bin", "b101", "tool-*.bin"},
		{"32x.mp3", "3", "32x.mp3"},
	} {
		if got := Without(c.name, c.tag); got != c.want {
			t.Errorf("%s: %s", c.name, got)
		}
	}
}
