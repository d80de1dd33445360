clouds:
  {{ layout.CLOUD_NAME }}:
    auth:
      auth_url: {{ layout.url("keystone") }}/v3
      user_domain_id: default
      username: admin
      password: "{{ password }}"
      project_domain_id: default
      project_name: admin
