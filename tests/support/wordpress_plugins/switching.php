// Switches to another account and back, on any page. The way back is a cookie with the administrator's own credential.
add_action('init', function () {
    $back = 'wordpress_user_sw_olduser_' . COOKIEHASH;
    $action = $_REQUEST['action'] ?? '';
    if ($action === 'switch_to_user' && current_user_can('read')) {
        $id = (int) $_REQUEST['user_id'];
        $own = wp_generate_auth_cookie(get_current_user_id(), time() + 9999, 'logged_in', wp_get_session_token());
        setcookie('wordpress_user_sw_' . COOKIEHASH, json_encode([$own]), time() + 9999, '/');
        setcookie($back, $own, time() + 9999, '/');
    } elseif ($action === 'switch_to_olduser' && $id = wp_validate_auth_cookie($_COOKIE[$back] ?? '-', 'logged_in')) {
        wp_destroy_current_session();
        setcookie('wordpress_user_sw_' . COOKIEHASH, ' ', 1, '/');
        setcookie($back, ' ', 1, '/');
    } else {
        return;
    }
    wp_clear_auth_cookie();
    wp_set_auth_cookie($id);
    wp_redirect(admin_url());
    exit;
});
