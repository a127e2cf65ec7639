<?php
// manage.php install | manage.php add NAME ROLE PASSWORD
if ($argv[1] === 'install') {
    define('WP_INSTALLING', true);
}
require __DIR__ . '/wp-load.php';

if ($argv[1] === 'install') {
    require ABSPATH . 'wp-admin/includes/upgrade.php';
    wp_install('Test site', 'owner', 'owner@example.test', false, '', wp_generate_password());
    update_option('show_avatars', 0);
    update_option('users_can_register', 1);
    update_option('permalink_structure', '/%postname%/');
    update_option('rewrite_rules', '');
} else {
    [, , $name, $role, $password] = $argv;
    echo wp_insert_user(['user_login' => $name, 'user_email' => "$name@example.test", 'user_pass' => $password, 'role' => $role]);
}
