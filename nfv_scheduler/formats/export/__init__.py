"""Plans and moves as Heat templates and ``openstack`` commands."""
