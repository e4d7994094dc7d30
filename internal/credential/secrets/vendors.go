package secrets

const (
	// assigned is what stands between a name and its value in code, config and JSON.
	assigned = `["'\\\])* \t]{0,24}(?:[:=>,|]|:=|=>|\?=|\|\||\?\?| )["'\\(* \t` + "`" + `]{0,24}`
	// routable is the end of GitLab's newer tokens: a version, a length and a checksum.
	routable = `(?:\.[0-9a-z]{2}\.[0-9a-z]{9}\b|\.[0-9a-z]{9}\b)?`
	// These are the parts of an Azure shared access signature: a permission that changes data, other fields, and the signature.
	sasWrites    = `sp=[a-z]*[wacdux][a-z]*`
	sasFields    = `&(?:[\w%:.,&;=+-]{0,500}[&;])?`
	sasSignature = `sig=([A-Za-z0-9%+/]{43,}=?)`
	b64          = `[A-Za-z0-9+/]`
	uuid         = `[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}`

	anthropicHomes = "*.anthropic.com claude.ai *.claude.ai *.claude.com"
	openAIHomes    = "*.openai.com chatgpt.com *.chatgpt.com"
	// compatibleHomes issue keys that cannot be told from OpenAI's older ones.
	compatibleHomes = openAIHomes + " api.deepseek.com api.moonshot.ai api.moonshot.cn api.kimi.com dashscope.aliyuncs.com" +
		" dashscope-intl.aliyuncs.com dashscope-us.aliyuncs.com api.siliconflow.cn api.siliconflow.com api.stability.ai" +
		" api.baichuan-ai.com api.hunyuan.cloud.tencent.com opencode.ai"
	awsHomes   = "*.amazonaws.com *.amazonaws.com.cn *.api.aws *.on.aws *.aws.amazon.com"
	azureHomes = "*.windows.net *.azure.com *.azure.net *.azure-devices.net login.microsoftonline.com login.microsoft.com" +
		" *.azurecr.io *.ciamlogin.com *.b2clogin.com" +
		" login.microsoftonline.us *.usgovcloudapi.net *.azure.us *.azurecr.us *.azure-devices.us" +
		" login.partner.microsoftonline.cn *.chinacloudapi.cn *.azure.cn *.azurecr.cn *.azure-devices.cn"
	googleHomes = "*.googleapis.com *.google.com gcr.io *.gcr.io *.pkg.dev *.googlesource.com *.firebaseio.com *.run.app" +
		" *.cloudfunctions.net *.gke.goog *.firebasedatabase.app youtube.com *.youtube.com"
	gitHubHomes = "github.com *.github.com *.githubusercontent.com *.githubcopilot.com ghcr.io *.ghe.com models.github.ai"
	gitLabHomes = "gitlab.com *.gitlab.com"
	slackHomes  = "slack.com *.slack.com *.slack-gov.com"
	shopify     = "*.myshopify.com *.shopify.com"
	ocean       = "*.digitalocean.com *.k8s.ondigitalocean.com"
	planetScale = "*.planetscale.com *.psdb.cloud"
	newRelic    = "*.newrelic.com *.nr-data.net"
	square      = "*.squareup.com *.squareupsandbox.com"
	supabase    = "*.supabase.com *.supabase.co"
	alibaba     = "*.aliyuncs.com"
	tencent     = "*.tencentcloudapi.com *.myqcloud.com"
	yandex      = "*.yandex.net *.yandexcloud.net"
	discord     = "discord.com *.discord.com discordapp.com"
	mailgun     = "*.mailgun.net"
	cloudflare  = "*.cloudflare.com"
)

// A source is where a format's prefix, alphabet and length were checked.
type source string

const (
	vendor      source = "the vendor's own documentation or code"
	betterleaks source = "github.com/betterleaks/betterleaks v1.10.1, config/betterleaks.toml"
	gitleaks    source = "github.com/gitleaks/gitleaks v8.30.1, config/gitleaks.toml"
	veles       source = "github.com/google/osv-scalibr v0.5.3, veles/secrets"
	kingfisher  source = "github.com/mongodb/kingfisher, crates/kingfisher-rules/data/rules"
	trufflehog  source = "github.com/trufflesecurity/trufflehog, pkg/detectors"
	credSweeper source = "github.com/Samsung/CredSweeper, credsweeper/rules/config.yaml"
	microsoft   source = "github.com/microsoft/security-utilities, GeneratedRegexPatterns"
	apprise     source = "github.com/caronc/apprise, apprise/plugins"
	unconfirmed source = "none was found"
)
