package edgeless

import (
	"fmt"

	"github.com/BurntSushi/toml"
)

// otherKeys lists what the Manifest has no field for, as "key = value" in document order.
func otherKeys(data string, keys []toml.Key) (lines []string) {
	var document map[string]any
	if len(keys) == 0 || toml.Unmarshal([]byte(data), &document) != nil {
		return nil
	}
	seen := map[string]bool{}
	for _, key := range keys {
		var value any = document
		for _, name := range key {
			table, _ := value.(map[string]any)
			value = table[name]
		}
		// A table's keys follow on their own, and an array of tables is shown whole.
		if _, isTable := value.(map[string]any); !isTable && value != nil && !seen[key.String()] {
			lines, seen[key.String()] = append(lines, fmt.Sprintf("%s = %v", key, value)), true
		}
	}
	return lines
}
