scope: agent:3f2b8c1e-0000-4000-8000-000000000001
x-anchors: {unread: true}
