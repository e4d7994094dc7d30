package secrets_test

import (
	"strings"
	"testing"

	"aa-proxy/internal/credential/secrets"
)

var personal = secrets.Default().With(secrets.Additions{PersonalData: allPersonalData})

// The numbers are those that the networks and the banks publish for tests.
func TestPersonalDataIsFoundIfAskedFor(t *testing.T) {
	for kind, values := range map[string][]string{
		"CardNumber":   {"4111111111111111", "4111 1111 1111 1111", "5555-5555-5555-4444", "3782 822463 10005", "2223003122003222", "30569309025904"},
		"UsSsn":        {"123-45-6789"},
		"EmailAddress": {"first.last+tag@mail.example.co.uk", "a@example.com"},
		"Iban":         {"GB82WEST12345698765432", "DE89 3704 0044 0532 0130 00", "FR14 2004 1010 0505 0001 3M02 606", "NO9386011117947"},
	} {
		for _, value := range values {
			for _, around := range []string{"_", "it is _.", "a,_,b", "\n_\n", "<_>", "+_", "-_", "_ 12 28", "2024 _ EUR", `"_"`, "no._"} {
				if around == "no._" && kind == "EmailAddress" {
					continue
				}
				template := strings.Replace(around, "_", "«"+value+"»", 1)
				wantRedacted(t, personal, kind, template)
				wantUnchanged(t, secrets.Default(), template)
			}
			if got := personal.Redact(value + " " + value + "\n" + value); strings.Count(got, secrets.Label(kind)) != 3 {
				t.Errorf("a list of three became %q", got)
			}
		}
	}
	wantUnchanged(t, secrets.Default().With(secrets.Additions{PersonalData: []string{"iban"}}), "a@example.com")
}

func TestOtherNumbersAreNoPersonalData(t *testing.T) {
	for _, text := range []string{
		"4111111111111112", "0.4111111111111111", "4111111111111111.5", "94111111111111111", "id4111111111111111", "1700000000004", "1700000000000000004",
		"41111111-1111-1111-1111-111111111111", "000-12-3456", "666-12-3456", "912-12-3456", "123-00-4567", "123-45-0000", "1-123-45-6789",
		"123-45-67890", "GB82WEST12345698765433", "GB82WEST123456987654321", "ZZ82WEST12345698765432", "git@github.com:acme/shop.git",
		"logo@2x.png", "react@18.2.0", "@types/node", "getty@tty1.service", "https://ci@git.example.com/app", "a@b",
	} {
		wantUnchanged(t, personal, text)
	}
}
