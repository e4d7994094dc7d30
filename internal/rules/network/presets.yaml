# Each preset is a description and then rules and repositories, as a policy's network section has them.
# They only admit. Where two admit the same request, a refusal suggests the first.

npm:
  description: Installing with npm, pnpm or Yarn, and Node's own downloads. No publishing.
  rules:
    - {host: registry.npmjs.org, methods: [GET, HEAD]}
    - {host: registry.yarnpkg.com, methods: [GET, HEAD]}
    # An audit only reads, though it POSTs.
    - {host: registry.npmjs.org, methods: [POST], paths: ["/-/npm/v1/security/**"]}
    - {host: registry.yarnpkg.com, methods: [POST], paths: ["/-/npm/v1/security/**"]}
    - {host: repo.yarnpkg.com, methods: [GET, HEAD]}
    - {host: nodejs.org, methods: [GET, HEAD]}

pypi:
  description: Installing with pip, uv or Poetry. No uploads.
  rules:
    - {host: pypi.org, methods: [GET, HEAD]}
    - {host: files.pythonhosted.org, methods: [GET, HEAD]}

go:
  description: Go modules, checksums and toolchains, through the module proxy.
  rules:
    - {host: proxy.golang.org, methods: [GET, HEAD]}
    - {host: sum.golang.org, methods: [GET, HEAD]}
    - {host: go.dev, methods: [GET, HEAD]}
    - {host: vuln.go.dev, methods: [GET, HEAD]}
    - {host: dl.google.com, methods: [GET, HEAD], paths: ["/go/**"]}
    - {host: storage.googleapis.com, methods: [GET, HEAD], paths: ["/proxy-golang-org-prod/**"]}

rust:
  description: Crates and rustup's toolchains. No publishing.
  rules:
    - {host: index.crates.io, methods: [GET, HEAD]}
    - {host: static.crates.io, methods: [GET, HEAD]}
    - {host: crates.io, methods: [GET, HEAD]}
    - {host: static.rust-lang.org, methods: [GET, HEAD]}

maven:
  description: Downloads from Maven Central.
  rules:
    - {host: repo.maven.apache.org, methods: [GET, HEAD]}
    - {host: repo1.maven.org, methods: [GET, HEAD]}

gradle:
  description: Gradle's plugins and distributions, and Maven Central. No publishing.
  rules:
    - {host: plugins.gradle.org, methods: [GET, HEAD]}
    - {host: plugins-artifacts.gradle.org, methods: [GET, HEAD]}
    - {host: services.gradle.org, methods: [GET, HEAD]}
    - {host: repo.maven.apache.org, methods: [GET, HEAD]}
    # Distributions redirect to releases on GitHub.
    - {host: github.com, methods: [GET, HEAD], paths: ["/gradle/gradle-distributions/releases/download/**"]}
    - {host: release-assets.githubusercontent.com, methods: [GET, HEAD]}

apt:
  description: The package archives of Debian and Ubuntu.
  rules:
    - {host: deb.debian.org, methods: [GET, HEAD]}
    - {host: security.debian.org, methods: [GET, HEAD]}
    - {host: archive.ubuntu.com, methods: [GET, HEAD]}
    - {host: "*.archive.ubuntu.com", methods: [GET, HEAD]}
    - {host: security.ubuntu.com, methods: [GET, HEAD]}
    - {host: ports.ubuntu.com, methods: [GET, HEAD]}

docker-hub:
  description: Pulling images from Docker Hub. No pushing.
  rules:
    - {host: registry-1.docker.io, methods: [GET, HEAD]}
    - {host: index.docker.io, methods: [GET, HEAD]}
    - {host: auth.docker.io, methods: [GET, POST], paths: [/token]}
    - {host: production.cloudfront.docker.com, methods: [GET, HEAD]}
    - {host: production.cloudflare.docker.com, methods: [GET, HEAD]}

github:
  description: Reading anything on GitHub, with git, LFS, REST and GraphQL. No pushes, gists or other writes.
  repositories:
    # This also covers raw files, archives, releases and large files.
    - {name: github.com/*/*}
  rules:
    - {host: github.com, methods: [GET, HEAD]}
    - {host: api.github.com, methods: [GET, HEAD]}
    - {host: api.github.com, paths: [/graphql], graphql: [query]}
    - {host: gist.githubusercontent.com, methods: [GET, HEAD]}

localhost:
  description: Servers on this machine, such as the project's own. Under `serve` they also need --allow-private.
  rules:
    - {host: localhost}
    - {host: "*.localhost"}
    - {host: 127.0.0.1}
    - {host: "::1"}

claude-code:
  description: Claude Code's model calls, sign-in, connectors and updates.
  rules:
    - {host: api.anthropic.com}
    - {host: mcp-proxy.anthropic.com}
    - {host: claude.ai, methods: [GET, HEAD]}
    - {host: platform.claude.com, methods: [GET, HEAD]}
    - {host: platform.claude.com, methods: [POST], paths: ["/v1/oauth/**"]}
    - {host: downloads.claude.ai, methods: [GET, HEAD]}
    - {host: storage.googleapis.com, methods: [GET, HEAD], paths: ["/claude-code-dist-86c565f3-f756-42ad-8dfa-d59b1c096819/**"]}

codex:
  description: Codex's model calls, sign-in and updates.
  rules:
    - {host: api.openai.com}
    - {host: auth.openai.com}
    - {host: chatgpt.com}
    - {host: releases.openai.com, methods: [GET, HEAD]}

gemini-cli:
  description: Gemini CLI's model calls and sign-in. On Vertex, add a rule for any other region than these.
  rules:
    - {host: generativelanguage.googleapis.com}
    - {host: cloudcode-pa.googleapis.com}
    - {host: oauth2.googleapis.com}
    - {host: www.googleapis.com, methods: [GET, POST], paths: ["/oauth2/**"]}
    - {host: aiplatform.googleapis.com}
    - {host: us-central1-aiplatform.googleapis.com}
    - {host: aiplatform.us.rep.googleapis.com}
    - {host: aiplatform.eu.rep.googleapis.com}

copilot:
  description: GitHub Copilot's model calls and sign-in.
  rules:
    # Its MCP server can write to any repository, so only the read-only endpoints are here.
    - {host: api.githubcopilot.com, paths: &copilot [/chat/**, /responses/**, /v1/**, /models/**, /embeddings, /agents/**, /auto, /_ping, /mcp/**/readonly]}
    - {host: api.individual.githubcopilot.com, paths: *copilot}
    - {host: api.business.githubcopilot.com, paths: *copilot}
    - {host: api.enterprise.githubcopilot.com, paths: *copilot}
    - {host: proxy.individual.githubcopilot.com}
    - {host: proxy.business.githubcopilot.com}
    - {host: proxy.enterprise.githubcopilot.com}
    - {host: copilot-proxy.githubusercontent.com}
    - {host: github.com, methods: [GET, POST], paths: ["/login/**"]}
    - {host: api.github.com, methods: [GET], paths: [/user]}
    - {host: api.github.com, paths: ["/copilot_internal/**"]}

opencode:
  description: opencode's own models and its list of models. Add the host or preset of any other provider that you use.
  rules:
    - {host: opencode.ai, methods: [GET, HEAD]}
    - {host: opencode.ai, paths: ["/zen/**"]}
    - {host: models.dev, methods: [GET, HEAD]}
    - {host: models.opencode.ai, methods: [GET, HEAD]}

claude-code-telemetry:
  description: Claude Code's usage logs. Those that it sends to api.anthropic.com come with claude-code.
  rules:
    - {host: http-intake.logs.us5.datadoghq.com}
    - {host: statsig.anthropic.com}

codex-telemetry:
  description: Codex's metrics and feature flags.
  rules:
    - {host: ab.chatgpt.com}

gemini-cli-telemetry:
  description: Gemini CLI's usage statistics.
  rules:
    - {host: play.googleapis.com, methods: [POST], paths: [/log]}

copilot-telemetry:
  description: GitHub Copilot's usage statistics.
  rules:
    - {host: telemetry.individual.githubcopilot.com}
    - {host: telemetry.business.githubcopilot.com}
    - {host: telemetry.enterprise.githubcopilot.com}
    - {host: copilot-telemetry.githubusercontent.com}
