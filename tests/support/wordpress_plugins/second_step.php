// A second step of WordPress's own, as the Two-Factor plugin has it. The code is always 424242.
function second_step_form($id, $error = '') {
    echo "<html><body>$error<form action='/wp-login.php?action=validate_2fa' method='post'>";
    exit("<input type=\"hidden\" name=\"wp-auth-id\" value=\"$id\"><input type=\"hidden\" name=\"wp-auth-nonce\" value=\"n\"></form>");
}
add_action('wp_login', function ($name, $user) {
    WP_Session_Tokens::get_instance($user->ID)->destroy_all();
    wp_clear_auth_cookie();
    second_step_form($user->ID);
}, 10, 2);
add_action('login_form_validate_2fa', function () {
    if ($_POST['authcode'] !== '424242') {
        second_step_form((int) $_POST['wp-auth-id'], '<div id="login_error">Wrong code</div>');
    }
    wp_set_auth_cookie((int) $_POST['wp-auth-id']);
    wp_redirect(admin_url());
    exit;
});
