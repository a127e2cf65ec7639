<?php
// manage.php install | manage.php network DOMAIN BY_SUB_DOMAIN
// manage.php add NAME ROLE PASSWORD | manage.php eval PHP_CODE | manage.php ignored-characters
if ($argv[1] === 'install') {
    define('WP_INSTALLING', true);
}
require getenv('SITE_CODE') . '/wp-load.php';

if ($argv[1] === 'install') {
    require ABSPATH . 'wp-admin/includes/upgrade.php';
    wp_install('Test site', 'owner', 'owner@example.test', false, '', wp_generate_password());
    update_option('show_avatars', 0);
    update_option('users_can_register', 1);
    update_option('permalink_structure', '/%postname%/');
    update_option('rewrite_rules', '');
} elseif ($argv[1] === 'network') {
    require ABSPATH . 'wp-admin/includes/upgrade.php';
    require ABSPATH . 'wp-admin/includes/network.php';
    foreach ($wpdb->tables('ms_global') as $table => $name) {
        $wpdb->$table = $name;
    }
    install_network();
    populate_network(1, $argv[2], 'owner@example.test', 'Test network', '/', $argv[3] === 'true');
} elseif ($argv[1] === 'eval') {
    // As `wp eval` does: with the admin's functions, such as wp_delete_user, and nobody signed in.
    require_once ABSPATH . 'wp-admin/includes/admin.php';
    eval("$argv[2];");
} elseif ($argv[1] === 'ignored-characters') {
    // Those that WordPress cuts out of a typed name, or that its database then passes over.
    foreach (array_chunk(array_merge(range(1, 0xd7ff), range(0xe000, 0x1ffff)), 1000) as $numbers) {
        $tests = array_map(fn($n) => $wpdb->prepare("%s = 'ab'", sanitize_user('a' . mb_chr($n) . 'b')), $numbers);
        foreach (mysqli_fetch_row(mysqli_query($wpdb->dbh, $wpdb->remove_placeholder_escape('SELECT ' . implode(',', $tests)))) as $index => $same) {
            echo $same ? "$numbers[$index]\n" : '';
        }
    }
} else {
    [, , $name, $role, $password] = $argv;
    echo wp_insert_user(['user_login' => $name, 'user_email' => str_replace('@', '.', $name) . '@example.test', 'user_pass' => $password, 'role' => $role]);
}
