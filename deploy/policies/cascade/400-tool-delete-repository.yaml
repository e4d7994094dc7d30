# yaml-language-server: $schema=../policy.schema.json
# Any agent, whenever it calls this tool.
scope: tool:delete_repository
tools:
  "*":
    limit_per_hour: 2
    requires_approval_if: 'tool == "delete_repository"'
