package secrets

const (
	// assigned is what stands between a name and its value in code, config and JSON.
	assigned = `["'\\ \t]{0,6}(?:[:=>]|:=|=>| )["'\\ \t]{0,6}`
	uuid     = `[0-9a-f]{8}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{4}-[0-9a-f]{12}`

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
	cloudflare  = "*.cloudflare.com"
)

// formats are the vendors' token formats. Private keys and passwords in URLs have matchers of their own.
var formats = []format{
	// Models and tools for them.
	{"AnthropicKey", `sk-ant-[\w-]{20,}`, anthropicHomes, 0},
	{"OpenAiKey", `sk-(?:proj|svcacct|admin|None|service)-[\w-]{20,}`, openAIHomes, 0},
	{"OpenAiKey", `sk-[A-Za-z0-9]{20}T3BlbkFJ[A-Za-z0-9]{20}`, openAIHomes, 0},
	{"OpenAiKey", `sk-[A-Za-z0-9]{32,}`, compatibleHomes, general | gateways},
	{"OpenAiKey", `sk-[A-Za-z0-9]{20,31}`, "", general | mixed | roams}, // self-hosted gateways
	{"OpenRouterKey", `sk-or-v1-[0-9a-f]{64,}`, "openrouter.ai *.openrouter.ai", 0},
	{"GroqKey", `gsk_[A-Za-z0-9]{48,56}`, "*.groq.com", 0},
	{"XaiKey", `xai-[A-Za-z0-9]{70,90}`, "*.x.ai", 0},
	{"PerplexityKey", `pplx-[A-Za-z0-9]{48,}`, "*.perplexity.ai", 0},
	{"HuggingFaceToken", `(?:hf|api_org)_[A-Za-z0-9]{34,40}`, "huggingface.co *.huggingface.co hf.co *.hf.co *.hf.space *.huggingface.cloud", mixed},
	{"ReplicateToken", `r8_[A-Za-z0-9]{37}`, "*.replicate.com r8.im", mixed},
	{"CerebrasKey", `csk-[a-z0-9]{48}`, "*.cerebras.ai", 0},
	{"FireworksKey", `fw_[A-Za-z0-9]{22,24}`, "*.fireworks.ai", mixed},
	{"TogetherKey", `tgp_v1_[\w-]{43,}`, "*.together.xyz *.together.ai", 0},
	{"NvidiaKey", `nvapi-[\w-]{60,}`, "*.nvidia.com nvcr.io", 0},
	{"AnyscaleKey", `esecret_[a-z0-9]{26,}`, "*.anyscale.com", 0},
	{"PineconeKey", `pcsk_[A-Za-z0-9]{5,6}_[A-Za-z0-9]{60,}`, "*.pinecone.io", 0},
	{"LangSmithKey", `lsv2_(?:pt|sk)_[0-9a-f]{32}_[0-9a-f]{10,}`, "*.langchain.com *.langgraph.app", 0},
	{"LangfuseKey", `sk-lf-` + uuid, "*.langfuse.com", roams},
	{"TavilyKey", `tvly-(?:dev-|prod-)?[A-Za-z0-9]{32,}`, "*.tavily.com", 0},
	{"FirecrawlKey", `fc-[0-9a-f]{32}`, "*.firecrawl.dev", inPath},
	{"JinaKey", `jina_[0-9a-f]{32}[\w-]{28,}`, "*.jina.ai", 0},
	{"WandbKey", `wandb_v1_\w{70,}`, "*.wandb.ai", roams},
	{"E2bKey", `e2b_[0-9a-f]{40}`, "*.e2b.dev *.e2b.app", 0},
	{"ApifyToken", `apify_api_[A-Za-z0-9]{36,}`, "*.apify.com *.apify.actor", 0},

	// Clouds and hosting.
	{"AwsAccessKey", `(?:AKIA|ASIA|ABIA|ACCA)[A-Z0-9]{16}`, awsHomes, 0},
	{"AwsSecretKey", `(?i:secret[_ -]?access[_ -]?key|aws[_.-]?secret(?:[_-]?key)?)` + assigned + `([A-Za-z0-9+/]{40})`, awsHomes, mixed},
	{"AwsSessionToken", `(?:IQoJb3JpZ2lu|FwoGZXIvYXdz|FQoGZXIvYXdz)[A-Za-z0-9+/]{100,}={0,2}`, awsHomes, 0},
	{"AwsBedrockKey", `ABSKQmVkcm9ja0FQSUtleS[A-Za-z0-9+/]{80,}={0,}`, awsHomes, 0},
	{"AwsBedrockKey", `bedrock-api-key-[A-Za-z0-9+/]{100,}={0,}`, awsHomes, 0},
	{"AzureConnectionString", `(?i:AccountKey|SharedAccessKey)=([A-Za-z0-9+/]{20,}={0,2})`, azureHomes, 0},
	{"AzureClientSecret", `[\w~.]{3}[78]Q~[\w~.-]{31,34}`, azureHomes, short},
	{"AzureServiceKey", `[A-Za-z0-9]{52}JQQJ9[9DH][A-Za-z0-9]{26}`, azureHomes + " *.visualstudio.com *.microsoft.com *.microsofttranslator.com", 0},
	{"GoogleApiKey", `AIza[\w-]{35}`, googleHomes + " *.firebaseapp.com", 0},
	{"GoogleApiKey", `AQ\.Ab[\w-]{40,}`, googleHomes, 0},
	{"GoogleAccessToken", `ya29\.(?:[a-z]\.)?[\w-]{40,}`, googleHomes, 0},
	{"GoogleRefreshToken", `1//0[\w-]{60,}`, googleHomes, mixed},
	{"GoogleClientSecret", `GOCSPX-[\w-]{28,}`, googleHomes, 0},
	{"AlibabaAccessKey", `LTAI[A-Za-z0-9]{20}`, "*.aliyuncs.com", mixed},
	{"TencentSecretId", `AKID[A-Za-z0-9]{32}`, "*.tencentcloudapi.com *.myqcloud.com", mixed},
	{"YandexApiKey", `AQVN[\w-]{35,38}`, "*.yandex.net *.yandexcloud.net", mixed},
	{"DigitalOceanToken", `do[po]_v1_[0-9a-f]{64}`, ocean, 0},
	{"DigitalOceanRefreshToken", `dor_v1_[0-9a-f]{64,}`, ocean, 0},
	{"CloudflareToken", `cf(?:ut|at|k)_[A-Za-z0-9]{40,}`, cloudflare, 0},
	{"CloudflareOriginCaKey", `v1\.0-[0-9a-f]{24}-[0-9a-f]{146}`, cloudflare, 0},
	{"HerokuKey", `HRKU-[\w-]{36,}`, "*.heroku.com", 0},
	{"FlyToken", `fo1_[\w-]{43}`, "*.fly.io api.machines.dev", mixed},
	{"FlyToken", `fm[12][ar]?_[A-Za-z0-9+/]{100,}={0,3}`, "*.fly.io api.machines.dev", 0},
	{"NetlifyToken", `nf[pcoub]_[A-Za-z0-9]{36}`, "*.netlify.com", mixed},
	{"VercelToken", `vc[piark]_[A-Za-z0-9]{40,}`, "vercel.com *.vercel.com *.vercel.sh", 0},
	{"RenderKey", `rnd_[A-Za-z0-9]{28}`, "*.render.com", mixed},
	{"ScalingoToken", `tk-us-[\w-]{48,}`, "*.scalingo.com", 0},
	{"OpenShiftToken", `sha256~[\w-]{43,}`, "", roams},
	{"TailscaleKey", `tskey-[a-z]{3,8}-[A-Za-z0-9]{8,20}-[A-Za-z0-9]{20,}`, "*.tailscale.com", 0},
	{"PulumiToken", `pul-[0-9a-f]{40}`, "*.pulumi.com", 0},
	{"TerraformToken", `[A-Za-z0-9]{14}\.atlasv1\.[\w=-]{60,70}`, "*.terraform.io", roams},
	{"InfracostKey", `ico-[A-Za-z0-9]{32}`, "*.infracost.io", mixed},

	{"AaProxyToken", `aap_[a-z2-7]{26}`, "aa-proxy.internal", 0},

	// Source, packages and builds.
	{"GitHubPat", `ghp_[A-Za-z0-9]{36,}`, gitHubHomes, 0},
	{"GitHubPat", `github_pat_\w{60,}`, gitHubHomes, 0},
	{"GitHubAppToken", `ghs_[A-Za-z0-9]{36,}`, gitHubHomes, 0},
	{"GitHubAppToken", `ghs_\d{1,12}_eyJ[\w-]{10,}\.[\w-]{20,}\.[\w-]{20,}`, gitHubHomes, 0},
	{"GitHubOAuthToken", `gho_[A-Za-z0-9]{36,}`, gitHubHomes, 0},
	{"GitHubUserToken", `ghu_[A-Za-z0-9]{36,}`, gitHubHomes, 0},
	{"GitHubRefreshToken", `ghr_[A-Za-z0-9]{36,}`, gitHubHomes, 0},
	{"GitLabPat", `glpat-[\w-]{20,}(?:\.[0-9a-z]{2})?(?:\.[0-9a-z]{9})?`, gitLabHomes, roams},
	{"GitLabDeployToken", `gldt-[\w-]{20,}`, gitLabHomes, roams | mixed},
	{"GitLabRunnerToken", `(?:glrt-|GR1348941)[\w-]{20,}(?:\.[0-9a-z]{2})?(?:\.[0-9a-z]{9})?`, gitLabHomes, roams | mixed},
	{"GitLabTriggerToken", `glptt-[\w-]{20,}`, gitLabHomes, roams},
	{"GitLabJobToken", `glcbt-\w{1,5}_[\w-]{20,}`, gitLabHomes, roams},
	{"GitLabOAuthSecret", `gloas-[\w-]{64,}`, gitLabHomes, roams},
	{"GitLabAgentToken", `glagent-[\w-]{50,}`, gitLabHomes, roams},
	{"AtlassianToken", `AT[AC]TT3[\w=-]{100,}`, "*.atlassian.net *.atlassian.com bitbucket.org *.bitbucket.org", 0},
	{"BitbucketAppPassword", `ATBB[A-Za-z0-9]{24}[0-9A-F]{8}`, "bitbucket.org *.bitbucket.org", 0},
	{"SourcegraphToken", `sgp_(?:[0-9a-f]{16}_|local_)?[0-9a-f]{40}`, "sourcegraph.com *.sourcegraph.com", roams},
	{"NpmToken", `npm_[A-Za-z0-9]{36}`, "*.npmjs.org *.npmjs.com registry.yarnpkg.com", 0},
	{"PypiToken", `pypi-AgE[\w-]{50,}`, "pypi.org *.pypi.org", 0},
	{"RubyGemsKey", `rubygems_[0-9a-f]{48,}`, "rubygems.org", 0},
	{"CratesIoToken", `cio[A-Za-z0-9]{32}`, "crates.io *.crates.io", mixed},
	{"NuGetKey", `oy2[a-z0-9]{43}`, "*.nuget.org", 0},
	{"ClojarsToken", `CLOJARS_[0-9a-f]{60,}`, "clojars.org *.clojars.org", 0},
	{"DockerToken", `dckr_(?:pat|oat)_[\w-]{27,}`, "docker.io *.docker.io *.docker.com", 0},
	{"ArtifactoryKey", `AKCp[A-Za-z0-9]{69}`, "*.jfrog.io", roams},
	{"ArtifactoryToken", `cmVmdGtu[A-Za-z0-9]{56,}`, "*.jfrog.io", roams},
	{"CircleCiToken", `CCIP(?:AT|RJ)_[A-Za-z0-9]{21,22}_[0-9a-f]{40}`, "circleci.com *.circleci.com", 0},
	{"BuildkiteToken", `bkua_[0-9a-f]{40,}`, "*.buildkite.com", 0},
	{"SonarToken", `sq[upa]_[0-9a-f]{40}`, "sonarcloud.io", roams},
	{"PostmanKey", `PMAK-[0-9a-f]{24}-[0-9a-f]{34,}`, "*.getpostman.com *.postman.com", 0},
	{"PrefectKey", `pn[ub]_[A-Za-z0-9]{36}`, "*.prefect.cloud", mixed},
	{"ReadMeKey", `rdme_[a-z0-9]{70,}`, "*.readme.com *.readme.io", 0},

	// Data and secret stores.
	{"DatabricksToken", `dapi[0-9a-f]{32}(?:-\d)?`, "*.databricks.com *.azuredatabricks.net", 0},
	{"PlanetScaleToken", `pscale_(?:tkn|oauth)_[\w=-]{32,}`, planetScale, 0},
	{"PlanetScalePassword", `pscale_pw_[\w=-]{32,}`, planetScale, 0},
	{"SupabaseToken", `sbp_(?:oauth_)?[0-9a-f]{40}`, supabase, 0},
	{"SupabaseSecretKey", `sb_secret_[\w-]{31,}`, supabase, roams},
	{"NeonKey", `napi_[a-z0-9]{64,}`, "*.neon.tech", mixed},
	{"AirtableToken", `pat[A-Za-z0-9]{14}\.[0-9a-f]{64}`, "*.airtable.com", 0},
	{"VaultToken", `hv[sbr]\.[\w-]{24,}`, "", roams | mixed},
	{"DopplerToken", `dp\.(?:pt|ct|sa|scim|audit|st(?:\.[a-z0-9_-]{2,35})?)\.[A-Za-z0-9]{40,44}`, "*.doppler.com", 0},
	{"OnePasswordToken", `ops_eyJ[\w+/-]{200,}={0,}`, "*.1password.com *.1password.eu *.1password.ca", 0},
	{"AgeSecretKey", `AGE-SECRET-KEY-1[0-9A-Z]{58,}`, "", 0},

	// Monitoring.
	{"SentryToken", `sntry[ua]_[0-9a-f]{64,}`, "sentry.io *.sentry.io", roams},
	{"SentryToken", `sntrys_eyJ[A-Za-z0-9+/=]{40,}_[A-Za-z0-9+/]{43,}`, "sentry.io *.sentry.io", roams},
	{"GrafanaServiceToken", `glsa_[A-Za-z0-9]{32}_[0-9a-f]{8,}`, "*.grafana.net", roams},
	{"GrafanaCloudToken", `glc_eyJ[A-Za-z0-9+/]{32,}={0,}`, "grafana.com *.grafana.com *.grafana.net", 0},
	{"NewRelicUserKey", `NRAK-[A-Z0-9]{27,}`, newRelic, 0},
	{"NewRelicInsertKey", `NRII-[\w-]{32,}`, newRelic, 0},
	{"DynatraceToken", `dt0[a-z]\d\d\.[A-Z0-9]{24}\.[A-Z0-9]{64}`, "*.dynatrace.com", roams},
	{"DatadogKey", `(?i:(?:dd|datadog)[_-](?:api|app|application)[_-]key)` + assigned + `([0-9a-f]{32}(?:[0-9a-f]{8})?)`, "*.datadoghq.com *.datadoghq.eu *.ddog-gov.com", 0},
	{"PostHogKey", `phx_[A-Za-z0-9]{43,49}`, "*.posthog.com", roams | mixed},
	{"LogfireToken", `pylf_v\d_[a-z]{2}_[A-Za-z0-9]{44,}`, "*.pydantic.dev", 0},

	// Messages and documents.
	{"SlackBotToken", `xoxb-\d[A-Za-z0-9-]{19,}`, slackHomes, 0},
	{"SlackUserToken", `xox[pcs]-\d[A-Za-z0-9-]{19,}`, slackHomes, 0},
	{"SlackUserToken", `xoxe\.xox[bp]-\d-[A-Za-z0-9-]{20,}`, slackHomes, 0},
	{"SlackOAuthToken", `xoxa-\d[A-Za-z0-9-]{19,}`, slackHomes, 0},
	{"SlackAppToken", `xapp-\d-[A-Za-z0-9-]{20,}`, slackHomes, 0},
	{"SlackRefreshToken", `xox[er]-\d[A-Za-z0-9-]{19,}`, slackHomes, 0},
	{"SlackWebhook", `(?i:/services/)T[A-Z0-9]{8,12}/B[A-Z0-9]{8,12}/([A-Za-z0-9]{24})`, slackHomes, inPath},
	{"DiscordWebhook", `(?i:/api/webhooks/)\d{17,20}/([\w-]{60,70})`, "discord.com *.discord.com discordapp.com", inPath},
	{"TelegramBotToken", `(?i:bot)?(\d{8,10}:AA[\w-]{33})`, "api.telegram.org", inPath},
	{"TwilioKey", `SK[0-9a-f]{32}`, "*.twilio.com", 0},
	{"SendGridKey", `SG\.[\w-]{22}\.[\w-]{43}`, "*.sendgrid.com *.sendgrid.net", 0},
	{"BrevoKey", `x(?:key|smtp)sib-[0-9a-f]{64}-[A-Za-z0-9]{16}`, "*.brevo.com *.sendinblue.com", 0},
	{"ResendKey", `re_[A-Za-z0-9]{8}_[A-Za-z0-9]{24}`, "*.resend.com", mixed},
	{"NotionToken", `ntn_\d{11}[A-Za-z0-9]{35}`, "*.notion.com *.notion.so", 0},
	{"LinearKey", `lin_(?:api|oauth)_[A-Za-z0-9]{40,64}`, "*.linear.app", 0},
	{"FigmaToken", `figd_[\w-]{40,}`, "*.figma.com", mixed},
	{"TypeformToken", `tfp_[A-Za-z0-9]{40,44}_[A-Za-z0-9]{12,14}`, "*.typeform.com", 0},
	{"ContentfulToken", `CFPAT-[\w-]{43,}`, "*.contentful.com", 0},
	{"HubSpotToken", `pat-(?:na|eu|ap)\d-` + uuid, "*.hubapi.com *.hubspot.com", 0},
	{"DropboxToken", `sl\.(?:u\.)?[\w-]{130,}`, "*.dropboxapi.com *.dropbox.com", mixed},
	{"MapboxSecretToken", `sk\.eyJ[\w-]{40,}\.[\w-]{20,}`, "*.mapbox.com", 0},
	{"FrameIoToken", `fio-u-[\w=-]{64,}`, "*.frame.io", 0},
	{"AdobeClientSecret", `p8e-[\w-]{32}`, "*.adobelogin.com *.adobe.io", mixed},

	// Money and shops.
	{"StripeKey", `[sr]k_(?:live|test)_[A-Za-z0-9]{20,}`, "*.stripe.com api.clerk.com api.workos.com api.paystack.co", 0},
	{"WebhookSigningSecret", `whsec_[A-Za-z0-9+/]{32,}={0,}`, "", 0},
	{"SquareToken", `sq0atp-[\w-]{22,}`, square, 0},
	{"SquareSecret", `sq0csp-[\w-]{43,}`, square, 0},
	{"ShopifyToken", `shp(?:at|ca|pa)_[0-9a-fA-F]{32}`, shopify, 0},
	{"ShopifySecret", `shpss_[0-9a-fA-F]{32,}`, shopify, 0},
	{"PlaidToken", `access-(?:sandbox|development|production)-` + uuid, "*.plaid.com", 0},
	{"FlutterwaveKey", `FLWSECK(?:_TEST)?-[0-9a-f]{32}-X`, "*.flutterwave.com", 0},
	{"ShippoToken", `shippo_(?:live|test)_[0-9a-f]{40,}`, "*.goshippo.com", 0},
	{"EasyPostKey", `EZ[AT]K[A-Za-z0-9]{54}`, "*.easypost.com", 0},
	{"DuffelToken", `duffel_(?:live|test)_[\w=-]{43,}`, "*.duffel.com", 0},

	{kindJWT, `eyJ[\w-]{10,}\.eyJ[\w-]{10,}\.[\w-]{20,}`, "", roams | general},
}
