# bash completion for e2mend-boot
complete -W "enable disable status --memory --help" e2mend-boot
