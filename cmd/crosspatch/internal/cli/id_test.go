package cli

import "testing"

func TestPaddedIDIsDecimal(t *testing.T) {
	for text, want := range map[string]ID{"4321": 4321, "0004321": 4321, "0x10E1": 4321, "10E1": 0, "-1": 0, "4294967296": 0} {
		var id ID
		if err := id.Set(text); id != want || (err != nil) != (want == 0) {
			t.Errorf("%s gave %d, %v", text, id, err)
		}
	}
}
