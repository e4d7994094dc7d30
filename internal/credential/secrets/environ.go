package secrets

import (
	"regexp"
	"slices"
	"strings"
)

var (
	secretName = regexp.MustCompile(`(?i)(?:^|_)(?:(?:API|ACCESS|SECRET|PRIVATE|AUTH)?_?(?:KEY|TOKEN)|` +
		`SECRET|PASS|PASSPHRASE|CREDENTIALS?|PAT)(?:_|$)|PASSW(?:OR)?D|._PWD$`)
	// aboutSecret is a name for where a secret is, or what it is called, not for the secret.
	aboutSecret = regexp.MustCompile(`(?i)_(?:FILE|PATH|DIR|URL|URI|ENDPOINT|HOST|ID|NAME|TYPE|HEADER|LENGTH|LIMIT|TTL|EXPIRY|` +
		`EXPIRATION|REGION|ARN|HELPER|COMMAND|CMD|PROVIDER|STORE|BACKEND)$|PUBLIC|PUBLISHABLE|FIREBASE_API_KEY$|^GPG_KEY$|^GIT_CONFIG_KEY_`)
	// plainValue is a path or a word or two. Redacting those would damage ordinary text everywhere.
	plainValue = regexp.MustCompile(`^(?:~|\.{0,2})/[\w./ -]*(?:/[a-z_.-]+|\.[a-z0-9]{2,5})$|` +
		`^[A-Za-z]:\\|^[A-Za-z][a-z]{0,11}$|^[0-9]{1,11}$|` +
		`^(?i:changeme|placeholder|not[-_]?(?:set|needed|used)|(?:dummy|fake|test)[-_]?(?:key|token))$`)
)

// FromEnvironment returns the values of the secret-looking variables in a list like that of os.Environ.
func FromEnvironment(environ []string) (known []Known) {
	for _, variable := range environ {
		name, value, _ := strings.Cut(variable, "=")
		value = strings.TrimSpace(value)
		if len(value) < MinKnownLength || !secretName.MatchString(name) || aboutSecret.MatchString(name) || isNoSecret(value) {
			continue
		}
		if i := slices.IndexFunc(known, func(k Known) bool { return k.Value == value }); i >= 0 {
			known[i].Variables = append(known[i].Variables, name)
		} else {
			known = append(known, Known{KindEnvironment, value, []string{name}})
		}
	}
	return known
}

func isNoSecret(value string) bool {
	return plainValue.MatchString(value) || isStockPassword("", value) || isPublicToken([]byte(value)) ||
		strings.HasSuffix(value, "EXAMPLE") || strings.HasSuffix(value, "EXAMPLEKEY")
}
