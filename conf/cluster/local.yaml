kind: local
dashboard: true
